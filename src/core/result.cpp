#include <eigenstep/result.hpp>

#include <array>
#include <cstdio>

namespace eigenstep {

std::string_view name(StopReason reason) {
  switch (reason) {
    case StopReason::converged:
      return "converged";
    case StopReason::iteration_limit:
      return "iteration_limit";
    case StopReason::stagnated:
      return "stagnated";
    case StopReason::not_positive_definite:
      return "not_positive_definite";
    case StopReason::preconditioner_not_positive_definite:
      return "preconditioner_not_positive_definite";
    case StopReason::diverged:
      return "diverged";
    case StopReason::wrong_minimum:
      return "wrong_minimum";
    case StopReason::not_finite:
      return "not_finite";
    case StopReason::cancelled:
      return "cancelled";
    case StopReason::breakdown:
      return "breakdown";
    case StopReason::singular:
      return "singular";
  }
  return "unknown";
}

std::string explain(StopReason reason, Precision precision) {
  switch (reason) {
    case StopReason::converged:
      return "the true residual meets the tolerance";
    case StopReason::iteration_limit:
      return "the iteration limit was reached: raise it, or loosen the tolerance";
    case StopReason::stagnated:
      return precision == Precision::float32
                 ? "the true residual has stopped falling: use double precision, or loosen the tolerance"
                 : "the true residual has stopped falling, because of rounding or because the system has no "
                   "solution: loosen the tolerance";
    case StopReason::not_positive_definite:
      return "the matrix is not positive definite: try the method minres";
    case StopReason::preconditioner_not_positive_definite:
      return "the preconditioner is not positive definite: try another, or none";
    case StopReason::diverged:
      return "the residual grew: try the method cg, or gmres if the matrix is not symmetric";
    case StopReason::wrong_minimum:
      return "the iterates contradict the given minimum: correct it, or leave it to be estimated";
    case StopReason::not_finite:
      return "a product gave NaN or infinity: check the operator, the preconditioner and their scale";
    case StopReason::cancelled:
      return "the solve was cancelled";
    case StopReason::breakdown:
      return "the recurrence broke down: try the method gmres, or another preconditioner";
    case StopReason::singular:
      return "the matrix is singular, and the right-hand side is not in its range";
  }
  return {};
}

std::string Result::summary() const {
  std::array<char, 32> residual{};
  std::snprintf(residual.data(), residual.size(), "%.2e", relative_residual);
  std::string text(name(method));
  text += converged() ? " converged in " : " stopped after ";
  text += std::to_string(iterations);
  text += iterations == 1 ? " iteration" : " iterations";
  text.append(", with a relative residual of ").append(residual.data());
  if (converged() && is_saddle) text += ", at a saddle point";
  const bool is_proximal = method == Method::fista || method == Method::primal_dual;
  if (is_proximal && stop_reason == StopReason::diverged)
    return text + "; the residual grew: the denoiser amplifies, or the Lipschitz constant is too small";
  if (!converged()) text.append("; ").append(explain(stop_reason, precision));
  return text;
}

}  // namespace eigenstep
