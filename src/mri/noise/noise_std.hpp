// The standard deviation of each voxel's complex noise, where that of a sample's is 1. With N = AᴴA, its
// square is the diagonal of (N + λ)⁻¹ N (N + λ)⁻¹.
#pragma once

#include <eigenstep/recon.hpp>

#include "mri/models/encoding.hpp"
#include "mri/noise/aliasing.hpp"

namespace eigenstep {

/// Where N + λ is singular to within rounding, λ is raised to this share of N.
inline constexpr double least_damping = 1e-6;

struct NoiseStd {
  /// Each set as an image after the last, on the root at least.
  std::vector<double> values;
  /// Whether λ was raised anywhere.
  bool is_singular = false;
};

/// One image of the maps.
struct MapsImage {
  const ArraySource& source;
  Index image;
};

/// How a long computation tells the share of it that is done, and learns that it should stop.
struct Watch {
  FunctionRef<void(double)> progress;
  const std::atomic<bool>* cancel;
};

/// By dense inverses, which threads and ranks share out. Every rank calls it.
NoiseStd exact_noise_std(const Aliasing& aliasing, MapsImage maps, double lambda, const Communicator& ranks,
                         Watch watch);

/// With full sampling and λ = 0. It is 0 outside the maps.
NoiseStd full_sampling_noise_std(MapsImage maps);

/// From reconstructions of noise, which takes the place of the encoding's samples. Every rank calls it.
template <class Real>
NoiseStd replica_noise_std(Encoding<Real>& encoding, MapsImage maps, double lambda, Index replicas,
                           Watch watch);

}  // namespace eigenstep
