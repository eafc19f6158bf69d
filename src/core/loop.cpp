#include "core/loop.hpp"

#include <algorithm>
#include <cmath>

namespace eigenstep {

Requests pending_requests(const std::atomic<bool>* cancel, Checkpointer* checkpointer) {
  return {cancel != nullptr && *cancel, checkpointer != nullptr && checkpointer->due()};
}

Requests IterativeProcess::requests(const LoopControls& controls) {
  Requests all = pending_requests(controls.cancel, controls.checkpointer);
  if (controls.cancel != nullptr || controls.checkpointer != nullptr) controls.ranks.sum(all);
  return all;
}

StopReason iterate(IterativeProcess& process, Index& iterations, const LoopControls& controls) {
  const auto act_on = [&](const Verdict& verdict) -> std::optional<StopReason> {
    if (verdict.measure) {
      if (!std::isfinite(*verdict.measure)) return StopReason::not_finite;
      process.observe(*verdict.measure);
    }
    if (!verdict.stop) process.proceed();
    return verdict.stop;
  };
  const auto archive = [&](Archive& saved) { process.archive(saved); };

  Checkpointer* checkpointer = controls.checkpointer;
  if (checkpointer == nullptr || !checkpointer->restore(archive)) {
    if (const auto stop = act_on(process.start())) return *stop;
  }
  // A run that can be resumed takes a step before it stops, so that a chain of short runs comes to an end.
  for (bool may_stop = checkpointer == nullptr; iterations < controls.max_iterations; may_stop = true) {
    const auto [to_stop, to_save] = may_stop ? process.requests(controls) : Requests{};
    if ((to_stop > 0 || to_save > 0) && checkpointer != nullptr) checkpointer->save(archive);
    if (to_stop > 0) return StopReason::cancelled;
    if (const auto failure = process.step()) return *failure;
    ++iterations;
    if (const auto stop = act_on(process.judge())) return *stop;
  }
  return StopReason::iteration_limit;
}

template <class Real>
void check_vector(const Space& space, std::span<const Real> part, std::string_view name) {
  const Index reals_each = space.field() == Field::complex ? 2 : 1;
  space.communicator().together([&] {
    if (std::ssize(part) != space.local_size()) {
      throw Error(std::string(name) + " holds " + std::to_string(part.size()) +
                  " reals, and the operator needs " + std::to_string(space.local_size()));
    }
    const auto bad = std::find_if(part.begin(), part.end(), [](Real value) { return !std::isfinite(value); });
    if (bad != part.end()) {
      throw Error(std::string(name) + " is " + (std::isnan(*bad) ? "NaN" : "infinite") + " at index " +
                  std::to_string((space.first() + (bad - part.begin())) / reals_each) + ", counted from 0");
    }
  });
}

template void check_vector(const Space&, std::span<const float>, std::string_view);
template void check_vector(const Space&, std::span<const double>, std::string_view);

}  // namespace eigenstep
