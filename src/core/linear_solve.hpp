// A linear system in the loop. Its measure of progress is the relative residual, and only one that was
// recomputed from x can give the verdict "converged". It also scales the system, keeps the best iterate and
// detects stagnation.
#pragma once

#include <eigenstep/iteration.hpp>

#include "core/loop.hpp"

namespace eigenstep {

template <class Real>
struct Problem {
  const Operator<Real>& A;
  std::span<const Real> b;
  /// Where A x = b are normal equations, the operator and the data that they come from.
  const LeastSquaresOperator<Real>* least_squares = nullptr;
  std::span<const Real> data;
};

template <class Real>
class LinearSolve final : private IterativeProcess {
 public:
  /// `residual` and `best` are workspace.
  LinearSolve(const Problem<Real>& problem, std::span<Real> x, const Options& options,
              Iteration<Real>& iteration, std::span<Real> residual, std::span<Real> best);

  Result run();

 private:
  /// What is remembered from step to step. All norms are the scaled system's.
  struct State {
    /// The latest residual norm that was recomputed from an iterate, and whether x is still that iterate.
    double true_norm = 0;
    bool x_is_checked = true;
    /// The estimate at which x is next checked.
    double next_check = 0;
    /// The lowest true norm so far, and the checks in a row that have failed to lower it.
    double lowest_true_norm = 0;
    int fruitless_checks = 0;
    /// The lowest estimate so far, and its iteration.
    double lowest_estimate = 0;
    Index lowest_iteration = 0;
    /// The highest estimate in this window of iterations, and the lowest such peak before.
    double peak = 0;
    double lowest_peak = std::numeric_limits<double>::infinity();
    /// The estimate for the iterate in `best_`.
    double best_norm = 0;
  };

  Verdict start() override;
  std::optional<StopReason> step() override;
  Verdict judge() override;
  void observe(double measure) override;
  void proceed() override;
  void archive(Archive& archive) override;
  Requests requests(const LoopControls& controls) override;

  bool choose_scale();
  void set_first_residual();
  Verdict check();
  Verdict verdict(double norm, std::optional<StopReason> stop = {}) const {
    return {norm / system_.b_norm_, stop};
  }
  void plan_next_check(double target);
  void watch_peaks(double estimate);
  bool has_stagnated() const;
  void keep_if_best(double norm);
  void return_best();
  void multiply_x(double factor);
  bool runs_fixed_count() const { return options_.tolerance == 0; }

  const Options& options_;
  Iteration<Real>& iteration_;
  System<Real> system_;
  Result& result_;
  std::span<Real> best_;
  State state_;
  Step step_;
  bool x_is_zero_ = true;
};

}  // namespace eigenstep
