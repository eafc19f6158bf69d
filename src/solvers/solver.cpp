#include <eigenstep/solver.hpp>

#include <cmath>

#include "core/linear_solve.hpp"
#include "core/normal_operator.hpp"
#include "core/parallel.hpp"
#include "solvers/methods.hpp"

namespace eigenstep {
namespace {

void check_options(const Options& options) {
  const auto require_not_negative = [](double value, const char* name) {
    if (!(value >= 0) || std::isinf(value))
      throw Error(std::string(name) + " must be a finite number, 0 or more");
  };
  require_not_negative(options.tolerance, "the tolerance");
  require_not_negative(options.lambda, "lambda");
  require_not_negative(options.reference_norm.value_or(0), "the reference norm");
  require_not_negative(static_cast<double>(options.max_iterations.value_or(0)), "the iteration limit");
}

void check_workspace(const Space& space, Index local_size) {
  if (space.local_size() != local_size) {
    throw Error("this solver was made for vectors of " + std::to_string(local_size) +
                " reals, and the operator's have " + std::to_string(space.local_size()));
  }
}

}  // namespace

template <class Real>
Solver<Real>::Solver(const Space& space, Options options)
    : Solver(space, make_iteration<Real>(space, options), options) {}

template <class Real>
Solver<Real>::Solver(const Space& space, std::unique_ptr<Iteration<Real>> iteration, Options options)
    : options_(std::move(options)),
      iteration_(std::move(iteration)),
      residual_(space.local_size()),
      best_(space.local_size()) {
  if (!iteration_) throw Error("a solver needs a method");
  check_options(options_);
}

template <class Real>
Solver<Real>::Solver(Solver&&) noexcept = default;
template <class Real>
Solver<Real>& Solver<Real>::operator=(Solver&&) noexcept = default;
template <class Real>
Solver<Real>::~Solver() = default;

template <class Real>
Result Solver<Real>::solve(const Operator<Real>& A, std::span<const Real> b, std::span<Real> x) {
  check_options(options_);
  check_workspace(A.space(), residual_.size());
  if (options_.lambda != 0)
    throw Error("lambda is the penalty of least squares: give a least-squares operator");
  if (!x.empty() && b.data() == x.data()) throw Error("b and x must be different vectors");
  const ThreadLimit limit(options_.threads);
  return LinearSolve<Real>({A, b}, x, options_, *iteration_, residual_, best_).run();
}

template <class Real>
Result Solver<Real>::solve(const LeastSquaresOperator<Real>& A, std::span<const Real> y, std::span<Real> x) {
  check_options(options_);
  check_workspace(A.domain(), residual_.size());
  check_vector(A.range(), y, "the right-hand side");
  const ThreadLimit limit(options_.threads);
  if (normal_rhs_.size() != residual_.size()) normal_rhs_ = Buffer<Real>(residual_.size());
  if (range_scratch_.size() != std::ssize(y)) range_scratch_ = Buffer<Real>(std::ssize(y));
  A.adjoint(y, normal_rhs_);
  check_vector<Real>(A.domain(), normal_rhs_, "the adjoint's product with the right-hand side");
  const NormalOperator<Real> normal(A, options_.lambda, range_scratch_);
  return LinearSolve<Real>({normal, normal_rhs_, &A, y}, x, options_, *iteration_, residual_, best_).run();
}

template class Solver<float>;
template class Solver<double>;

}  // namespace eigenstep
