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
};

struct SimulationOptions {
  Extent size{256, 256, 1};
  Index coils = 8;
  Sampling sampling = Sampling::regular;
  /// R. With 1, the scan is fully sampled.
  double acceleration = 4;
  /// The lines at the centre of each phase axis that are always sampled.
  Index centre = 24;
  /// The standard deviation of a sample's complex noise. The phantom's brightest part is 1.
  double noise = 0.01;
  std::uint64_t seed = 1;
};

struct Simulation {
  /// size x coils, with zeros where nothing was sampled.
  Array kspace;
  /// size x coils, with unit root sum of squares.
  Array maps;
  /// The phantom, with a smooth phase.
  Array truth;
  /// The share of the grid's points that were sampled.
  double sampled_share = 1;
};

/// The same options give the same bits on any number of threads. Throws Error for options out of range.
Simulation simulate(const SimulationOptions& options);

}  // namespace eigenstep
