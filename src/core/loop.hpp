// The one iteration loop. It counts the steps, tells the observer, and owns the iteration limit, cancellation
// and checkpoints. What progress is, and when it is enough, it asks of the method.
#pragma once

#include <eigenstep/archive.hpp>
#include <eigenstep/result.hpp>
#include <eigenstep/space.hpp>

namespace eigenstep {

/// What a method says of its iterate. All ranks must say the same.
struct Verdict {
  /// The method's relative measure of progress, if it has one now: a residual, a gradient's norm or a
  /// fixed-point residual. One that is not finite ends the loop.
  std::optional<double> measure;
  std::optional<StopReason> stop;
};

struct LoopControls {
  Index max_iterations;
  Communicator ranks;
  const std::atomic<bool>* cancel = nullptr;
  Checkpointer* checkpointer = nullptr;
};

/// Whether any rank wants to stop, and whether any wants a checkpoint. Each is true if it is above 0.
using Requests = std::array<std::int64_t, 2>;

/// This rank's own requests.
Requests pending_requests(const std::atomic<bool>* cancel, Checkpointer* checkpointer);

/// A method together with its problem. LinearSolve and Minimization are the models.
class IterativeProcess {
 public:
  virtual ~IterativeProcess() = default;

  /// Judges the first guess. A run that is restored from a checkpoint skips it.
  virtual Verdict start() = 0;
  /// Takes one step, or says why it cannot.
  virtual std::optional<StopReason> step() = 0;
  /// Judges the iterate that the step has reached.
  virtual Verdict judge() = 0;
  /// Passes a verdict's measure on to the caller's observer.
  virtual void observe(double measure) = 0;
  /// Follows each verdict that lets the loop go on, once the observer has seen the iterate.
  virtual void proceed() {}

  /// Visits all that the next step depends on, including the count of iterations.
  virtual void archive(Archive& /*archive*/) { throw Error("this method cannot be checkpointed"); }
  /// All ranks' requests. This costs a message, which a method saves if they travel in its own reductions.
  virtual Requests requests(const LoopControls& controls);
};

/// Runs `process` to its end, and counts its steps in `iterations`. Every rank calls it.
StopReason iterate(IterativeProcess& process, Index& iterations, const LoopControls& controls);

/// Throws Error, on every rank, if `part` is not this rank's part of a vector of `space`, or is not finite.
/// `name` is what the message calls the vector.
template <class Real>
void check_vector(const Space& space, std::span<const Real> part, std::string_view name);

}  // namespace eigenstep
