// Simulated scans of the Shepp-Logan phantom. They follow the SENSE model exactly, apart from their noise.
#pragma once

#include <eigenstep/corrections.hpp>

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
  /// The peak of a smooth field map in hertz, and the seconds that a readout or a train of lines takes.
  double off_resonance = 0, readout_time = 0.01;
  /// The slices of one multiband group. Their shift is by default the one that spreads the aliases evenly.
  Index multiband = 1;
  std::optional<double> caipi_shift;
  /// Echoes of a T2 decay, each sampled in its own way, and the size of the basis that comes with them.
  Index echoes = 1, coefficients = 4;
  /// They move the spokes that are sampled, but not the trajectory that is written.
  std::optional<GradientDelays> gradient_delays;
  /// The share of the lines, from the last, that may be sampled.
  double partial_fourier = 1;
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
  /// As in SignalModel, or empty. The calibration is the centre of each slice of a multiband scan.
  Array field_map, sample_times, basis, calibration;
  double caipi_shift = 0;
};

/// The same options give the same bits on any number of threads. Throws Error for options out of range.
Simulation simulate(const SimulationOptions& options);

}  // namespace eigenstep
