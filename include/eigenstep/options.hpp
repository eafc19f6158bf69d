#pragma once

#include <eigenstep/types.hpp>

#include <atomic>
#include <functional>
#include <optional>
#include <span>

namespace eigenstep {

class AnyOperator;
class Checkpointer;
struct Schedule;
struct Spectrum;

enum class Method {
  cg,
  cg_single,
  eigenstep,
  scaled,
  scaled_fit,
  steepest,
  relaxed,
  bb,
  bb_short,
  cauchy_bb,
  eigenvector,
  conjugate_directions,
  minres,
  lsqr,
  gmres,
  bicgstab,
  /// These two need a penalty, and have functions of their own in proximal.hpp.
  fista,
  primal_dual,
};

/// The methods for linear systems.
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
  /// Until the solve ends, the caller's x holds the iterate times this power of two.
  double scale = 1;
};

/// Where eigenstep's values come from.
enum class ScheduleKind {
  /// Chebyshev nodes on an interval that a few CG steps estimate and each sweep corrects.
  chebyshev,
  /// The Ritz values of a few CG steps.
  ritz,
  /// All eigenvalues, from the dense matrix.
  exact,
};

struct EigenstepOptions {
  ScheduleKind kind = ScheduleKind::chebyshev;
  /// The CG steps that find the values.
  int ritz_values = 10;
  /// Values to begin with, in place of finding any.
  const Schedule* schedule = nullptr;
  /// Whether values that fail are replaced. If not, a sweep that raises the residual ends the solve.
  bool renew = true;
  /// Receives the values that the solve has learnt, for the next solve. It may be `schedule`.
  Schedule* keep = nullptr;
};

/// For the scaled methods: the least value of ½ xᵀA x − bᵀx or, for least squares, of ‖A x − y‖² + λ‖x‖².
struct Minimum {
  double value = 0;
  /// If the iterates contradict the value, an estimate is revised. Otherwise the solve ends.
  bool is_estimate = false;
};

struct GmresOptions {
  /// The steps between restarts. GMRES stores this many vectors.
  Index restart = 30;
};

struct Options {
  Method method = Method::cg;
  /// Stop at ‖b − A x‖ ≤ tolerance · ‖b‖. With 0, run exactly `max_iterations` and keep the last iterate.
  double tolerance = 1e-8;
  /// By default 100000, or ten times the unknowns if that is more.
  std::optional<Index> max_iterations;
  /// An Operator of the same precision and space that is near A⁻¹. For all methods but GMRES and BiCGStab it
  /// must be symmetric and positive definite.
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

  // The rest concern one method or two, and the others ignore them.
  EigenstepOptions eigenstep;
  /// Without one, the scaled methods estimate it from their iterates.
  std::optional<Minimum> minimum;
  /// The relaxed method's factor, between 0 and 2. By default each step draws one from a seeded stream.
  std::optional<double> relaxation;
  /// How many eigenvectors are deflated, or conjugate directions kept. By default all up to 512 reals, and
  /// beyond that 4 eigenvectors or 8 directions.
  std::optional<Index> directions;
  /// For the eigenvector method: its `smallest`, with their vectors, take the place of computing any.
  const Spectrum* spectrum = nullptr;
  /// For conjugate directions: an Operator whose columns are the basis. By default the residuals are.
  const AnyOperator* basis = nullptr;
  GmresOptions gmres;
};

}  // namespace eigenstep
