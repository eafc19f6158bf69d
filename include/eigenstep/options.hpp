#pragma once

#include <eigenstep/types.hpp>

#include <atomic>
#include <functional>
#include <optional>
#include <span>

namespace eigenstep {

class AnyOperator;
class Checkpointer;

enum class Method {
  cg,
  cg_single,
  eigenstep,
  scaled,
  scaled_fit,
  steepest,
  relaxed,
  bb,
  cauchy_bb,
  eigenvector,
  minres,
  lsqr,
};

std::span<const Method> all_methods();
/// As the command spells it, such as "scaled-fit".
std::string_view name(Method method);
/// Throws Error, with the choices, for an unknown name.
Method method_named(std::string_view name);

/// What an observer is told, on every rank, whenever the method knows its residual.
struct Progress {
  Index iteration;
  Index products;
  /// The method's own estimate. Only the Result's is sure to be recomputed from x.
  double relative_residual;
};

struct Options {
  Method method = Method::cg;
  /// Stop at ‖b − A x‖ ≤ tolerance · ‖b‖. With 0, run exactly `max_iterations` and keep the last iterate.
  double tolerance = 1e-8;
  /// By default 100000, or ten times the unknowns if that is more.
  std::optional<Index> max_iterations;
  /// An Operator of the same precision and space that is near A⁻¹, symmetric and positive definite.
  const AnyOperator* preconditioner = nullptr;
  /// For least squares, the λ of the penalty λ‖x‖².
  double lambda = 0;
  /// Takes the place of ‖b‖ in the tolerance, where this system is one part of a larger one.
  std::optional<double> reference_norm;
  /// 0 takes OpenMP's count. Inside a parallel region a solve stays on its thread.
  int threads = 0;
  std::function<void(const Progress&)> observer;
  /// Once this is true on any rank, all stop soon. Another thread or a signal handler may set it.
  const std::atomic<bool>* cancel = nullptr;
  Checkpointer* checkpointer = nullptr;
};

}  // namespace eigenstep
