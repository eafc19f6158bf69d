// Trajectories: their units, the grid that they imply, and those that a simulation can use.
#pragma once

#include <eigenstep/scan.hpp>

#include <optional>
#include <span>

namespace eigenstep {

enum class TrajectoryUnit {
  /// Cycles per field of view, in ±N/2.
  cycles,
  /// Cycles per voxel, in ±0.5.
  normalised,
  /// Radians per voxel, in ±π.
  radians,
};

/// The unit of that name, or none for "auto". Throws Error for any other name.
std::optional<TrajectoryUnit> trajectory_unit_named(std::string_view name);

/// Converts the scan's trajectory, if it has one, to cycles per field of view, gives the scan a grid if it
/// has none, and adds both to its preparation. Without `unit`, the trajectory's reach decides it. Throws
/// Error where the unit or the size cannot be told. A stack, whose k-space is samples x spokes x
/// partitions with the 2D trajectory of one partition, becomes a 3D scan.
void prepare_trajectory(Scan& scan, std::optional<TrajectoryUnit> unit = {});

/// Whether a non-Cartesian scan has its grid, and a trajectory that can only be in cycles per field of view.
bool is_trajectory_prepared(const Scan& scan);

/// Throws Error unless the scan has a grid, and a trajectory with a point for each sample.
void check_trajectory(const Scan& scan, int sharers = 1);

/// The points of one of the scan's images, three coordinates each. Images may share a trajectory.
std::span<const Complex> trajectory_of(const Scan& scan, Index image);

/// Whether readouts run along axis 1 or axis 2 of a trajectory: it is the one along which the radius varies.
int readout_axis(const Array& trajectory);

/// 3 x samples x spokes through the centre, sampled twice as finely as the grid. In 2D they turn by the
/// golden angle, and in 3D they follow the two golden means over the sphere.
Array radial_trajectory(const Extent& grid, Index spokes);

/// 3 x samples x arms of an Archimedean spiral. Neighbouring turns lie `spacing` cells apart, but no more
/// than one within `centre` / 2 of the middle. In 3D it is a stack, with these arms on each plane.
Array spiral_trajectory(const Extent& grid, Index arms, double spacing, Index centre);

}  // namespace eigenstep
