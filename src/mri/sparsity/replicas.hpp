#pragma once

#include "mri/noise/noise_std.hpp"
#include "mri/sparsity/sparse_sense.hpp"

namespace eigenstep {

/// Each frame's noise, by pseudo replicas (Robson and others, 2008). The reconstruction is not linear, so
/// each replica solves again with noise of the scan's own level added to the samples. `sense` holds the
/// solution for `lambda`. The encodings lose their samples. Every rank calls it.
template <class Real>
std::vector<NoiseStd> sparse_noise_std(SparseSense<Real>& sense, const Encodings<Real>& encodings,
                                       double lambda, double noise_level, const ReconOptions& options,
                                       Watch watch);

}  // namespace eigenstep
