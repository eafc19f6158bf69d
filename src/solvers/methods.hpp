#pragma once

#include <eigenstep/iteration.hpp>

namespace eigenstep {

/// The state of the method that `options` names.
template <class Real>
std::unique_ptr<Iteration<Real>> make_iteration(const Space& space, const Options& options);

}  // namespace eigenstep
