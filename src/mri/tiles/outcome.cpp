#include "mri/tiles/outcome.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "core/sharing.hpp"

namespace eigenstep {
namespace {

int gravity(StopReason reason) {
  switch (reason) {
    case StopReason::converged:
      return 0;
    case StopReason::stagnated:
      return 1;
    case StopReason::iteration_limit:
      return 2;
    case StopReason::cancelled:
      return 4;
    default:
      return 3;
  }
}

Result::Interval joined(Result::Interval a, Result::Interval b) {
  if (a.upper == 0 || b.upper == 0) return a.upper == 0 ? b : a;
  return {std::min(a.lower, b.lower), std::max(a.upper, b.upper)};
}

Index rounded_mean(Index sum, Index count) { return (sum + count / 2) / count; }

}  // namespace

Result joint_result(std::span<const Result> parts) {
  Result joint{.method = parts.front().method, .precision = parts.front().precision};
  for (const Result& part : parts) {
    if (gravity(part.stop_reason) > gravity(joint.stop_reason)) joint.stop_reason = part.stop_reason;
    joint.iterations = std::max(joint.iterations, part.iterations);
    joint.products += part.products;
    joint.reductions += part.reductions;
    joint.renewals += part.renewals;
    joint.schedule_interval = joined(joint.schedule_interval, part.schedule_interval);
  }
  joint.products = rounded_mean(joint.products, std::ssize(parts));
  joint.reductions = rounded_mean(joint.reductions, std::ssize(parts));
  return joint;
}

History joint_history(std::span<const History> parts, FunctionRef<double(double, Index, double)> fold) {
  constexpr Index never = std::numeric_limits<Index>::max();
  History joint;
  std::vector<std::size_t> seen(parts.size());
  for (Index iteration = 0; iteration != never;) {
    Progress now{iteration, 0, 0};
    Index next = never;
    for (Index i = 0; i < std::ssize(parts); ++i) {
      const History& part = parts[i];
      while (seen[i] < part.size() && part[seen[i]].iteration <= iteration) ++seen[i];
      if (seen[i] < part.size()) next = std::min(next, part[seen[i]].iteration);
      if (seen[i] == 0) continue;
      now.products += part[seen[i] - 1].products;
      now.relative_residual = fold(now.relative_residual, i, part[seen[i] - 1].relative_residual);
    }
    now.products = rounded_mean(now.products, std::ssize(parts));
    joint.push_back(now);
    iteration = next;
  }
  return joint;
}

void share_histories(const Communicator& communicator, std::span<History> histories) {
  if (communicator.size() == 1) return;
  std::vector<Index> ends;
  for (const History& history : histories) ends.push_back(std::ssize(history));
  share_values(communicator, std::span(ends));
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  const auto start = [&](std::size_t i) { return i == 0 ? 0 : ends[i - 1]; };

  History all(ends.back());
  for (std::size_t i = 0; i < ends.size(); ++i) {
    std::copy(histories[i].begin(), histories[i].end(), all.begin() + start(i));
  }
  share_values(communicator, std::span(all));
  for (std::size_t i = 0; i < ends.size(); ++i)
    histories[i].assign(all.begin() + start(i), all.begin() + ends[i]);
}

}  // namespace eigenstep
