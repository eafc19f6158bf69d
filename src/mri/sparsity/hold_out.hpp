#pragma once

#include "mri/models/problem.hpp"
#include "mri/sparsity/tiled_product.hpp"

namespace eigenstep {

/// The samples of some frames in two parts: most to solve on, and the rest to judge the solution by.
template <class Real>
struct SplitSamples {
  Encodings<Real> training, validation;
  /// Of a Cartesian scan: the share of its grid that was sampled, and whether the samples that are held out
  /// differ along one axis only.
  double sampled_share = 0;
  bool holds_whole_lines = false;
  /// Whether a wide band of the grid has no sample, as with partial Fourier.
  bool has_wide_gap = false;
};

/// Holds out about a tenth of the samples outside the centre of k-space. Where whole lines were sampled it
/// holds out whole lines, so that predicting them is as hard as predicting those that the scan lacks.
/// Every rank calls it.
template <class Real>
SplitSamples<Real> split_samples(const SenseProblem& problem, std::span<const Index> images,
                                 const Communicator& ranks);

}  // namespace eigenstep
