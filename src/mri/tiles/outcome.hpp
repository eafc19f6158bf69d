// How the results of an image's tiles, and then of a scan's images, become one.
#pragma once

#include <eigenstep/communicator.hpp>
#include <eigenstep/result.hpp>

#include <vector>

namespace eigenstep {

using History = std::vector<Progress>;

/// The most iterations of any part, the mean of their products and reductions, and the gravest stop reason.
/// The residual and the times are left for the caller.
Result joint_result(std::span<const Result> parts);

/// At every iteration that any part observed, `fold` takes each part's latest residual into the joint one,
/// starting from 0. The products are the parts' mean.
History joint_history(std::span<const History> parts,
                      FunctionRef<double(double joint, Index part, double)> fold);

/// Gives every rank all histories, where each is on one rank and empty on the others.
void share_histories(const Communicator& communicator, std::span<History> histories);

}  // namespace eigenstep
