// Simulated scans of the Shepp-Logan phantom. They follow the SENSE model exactly, apart from their noise.
#pragma once

#include <eigenstep/array.hpp>

#include <cstdint>

namespace eigenstep {

enum class Sampling {
  /// Every R-th line. In 3D, a sheared lattice over both phase axes.
  regular,
  /// Lines at random, each with probability 1 / R.
  random,
  /// Golden-angle spokes, 1 / R of those that the edge of k-space needs.
  radial,
  /// Spiral arms whose turns lie R cells apart outside the centre; in 3D, a stack of them.
  spiral,
};

struct SimulationOptions {
  Extent size{256, 256, 1};
  Index coils = 8;
  Sampling sampling = Sampling::regular;
  /// R. With 1, the scan is fully sampled.
  double acceleration = 4;
  /// The lines at the centre of each phase axis that are always sampled.
  Index centre = 24;
  /// The spokes of a radial scan, which then overrule R, or the arms of a spiral. 0 chooses a number.
  Index spokes = 0;
  /// The standard deviation of a sample's complex noise. The phantom's brightest part is 1.
  double noise = 0.01;
  std::uint64_t seed = 1;
};

struct Simulation {
  /// size x coils, with zeros where nothing was sampled. For a non-Cartesian scan, 1 x samples x spokes x
  /// coils.
  Array kspace;
  /// size x coils, with unit root sum of squares.
  Array maps;
  /// The phantom, with a smooth phase.
  Array truth;
  /// The share of the grid's points that were sampled. For a non-Cartesian scan, the samples over the points.
  double sampled_share = 1;
  /// 3 x samples x spokes in cycles per field of view, or empty for a Cartesian scan.
  Array trajectory;
  /// samples x coils of noise alone, as a scanner records it first. It is empty without noise.
  Array noise_scan;
};

/// The same options give the same bits on any number of threads. Throws Error for options out of range.
Simulation simulate(const SimulationOptions& options);

}  // namespace eigenstep
