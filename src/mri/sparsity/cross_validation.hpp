#pragma once

#include "mri/models/problem.hpp"

namespace eigenstep {

/// The λ of a sparsity penalty whose solution best predicts samples that it was not given. `images` are
/// solved together. Every rank calls it, and gets the same bits. Once cancelled, it soon returns any choice.
template <class Real>
LambdaChoice cross_validate(const SenseProblem& problem, std::span<const Index> images,
                            const ReconOptions& options);

}  // namespace eigenstep
