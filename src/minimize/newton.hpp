// Newton's method, damped by Armijo's rule: H d = −g.
#pragma once

#include <eigenstep/solver.hpp>

#include <Eigen/Cholesky>
#include <cmath>

#include "minimize/search_state.hpp"

namespace eigenstep {

/// With the dense Hessian. Where that is not positive definite, a multiple of I makes it so.
class DenseNewton final : public Stepper {
 public:
  DenseNewton(const Space& space, const MinimizeOptions& /*options*/)
      : hessian_(space.size(), space.size()), cholesky_(space.size()), d_(space.size()) {}

  std::optional<StopReason> step(SearchState& state) override {
    const std::size_t size = d_.size();
    const Vector d(d_.data(), size);
    for (Index column = 0; column < d_.size(); ++column) {
      d_.setUnit(column);
      state.apply(d, {&hessian_(0, column), size});
    }
    const double largest = hessian_.cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
    if (!std::isfinite(largest)) return StopReason::not_finite;

    for (double shift = largest > 0 ? 1e-6 * largest : state.gradient_norm();
         cholesky_.compute(hessian_).info() != Eigen::Success; shift *= 2) {
      hessian_.diagonal().array() += shift;
    }
    state.scale(d, -1, state.gradient());
    cholesky_.solveInPlace(d_);
    return unless(state.search(d, {LineSearch::armijo, 1}));
  }

 private:
  Eigen::MatrixXd hessian_;
  Eigen::LLT<Eigen::MatrixXd> cholesky_;
  Eigen::VectorXd d_;
};

/// Matrix-free. CG solves only as far as the progress deserves (Dembo and Steihaug, 1983), and stops at
/// negative curvature; each of its iterates is a direction of descent.
class NewtonCg final : public Stepper {
 public:
  NewtonCg(const Space& space, const MinimizeOptions& /*options*/)
      : cg_(space, {.max_iterations = 2 * space.size() + 10}),
        negated_gradient_(space.local_size()),
        d_(space.local_size()) {}

  std::optional<StopReason> step(SearchState& state) override {
    cg_.options().tolerance = std::min(0.1, std::sqrt(state.result().relative_gradient));
    state.scale(negated_gradient_, -1, state.gradient());
    std::fill(d_.begin(), d_.end(), 0.0);
    state.result().reductions += cg_.solve(state, negated_gradient_, d_).reductions;
    return unless(state.search(d_, {LineSearch::armijo, 1}) ||
                  state.search(negated_gradient_, {LineSearch::strong_wolfe}));
  }

 private:
  Solver<double> cg_;
  Buffer<double> negated_gradient_, d_;
};

}  // namespace eigenstep
