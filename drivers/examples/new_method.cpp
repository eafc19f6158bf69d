// A method added from outside: the minimal residual iteration. It is a state and a step. The solver supplies
// the stopping test, the true residual, threads, ranks, cancellation and checkpoints.
#include <eigenstep/iteration.hpp>
#include <eigenstep/make_operator.hpp>
#include <eigenstep/solver.hpp>

#include <iostream>

using namespace eigenstep;

class MinimalResidual final : public Iteration<double> {
 public:
  explicit MinimalResidual(const Space& space) : q_(space.local_size()) {}

  void start(System<double>& /*system*/, double /*residual_norm*/) override {}

  /// q = A r,  α = ⟨r, q⟩ / ⟨q, q⟩,  x += α r,  r −= α q.
  Step step(System<double>& system) override {
    const double curvature = system.apply_dot(system.r, q_);
    if (curvature <= 0) return Step::failed(StopReason::not_positive_definite);
    const double alpha = curvature / system.dot(q_, q_);

    const double squared_norm = system.sum([&](Part part) {
      part(system.x) += alpha * part(system.r);
      part(system.r) -= alpha * part(q_);
      return part.dot(system.r, system.r);
    });
    return {.residual_norm = std::sqrt(squared_norm)};
  }

  /// A step depends on nothing but x and r, which the solver saves.
  void archive(Archive& /*archive*/, const Space& /*space*/) override {}

 private:
  Buffer<double> q_;
};

int main() {
  const Eigen::VectorXd diagonal = Eigen::VectorXd::LinSpaced(1000, 1, 20);
  const auto A = make_operator<double>(1000, [&](auto x, auto y) { y = diagonal.cwiseProduct(x); });
  Eigen::VectorXd x = Eigen::VectorXd::Zero(1000);

  Solver<double> solver(A.space(), std::make_unique<MinimalResidual>(A.space()), {.tolerance = 1e-10});
  const Result result = solver.solve(A, as_reals(diagonal), as_reals(x));

  std::cout << result.iterations << " iterations, relative residual " << result.relative_residual << '\n';
  return result.converged() && x.isOnes(1e-7) ? 0 : 1;
}
