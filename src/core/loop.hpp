// The one iteration loop. It owns stopping, the best iterate, the observer, cancellation and checkpoints.
#pragma once

#include <eigenstep/iteration.hpp>

namespace eigenstep {

template <class Real>
struct Problem {
  const Operator<Real>& A;
  std::span<const Real> b;
  /// Where A x = b are normal equations, the operator and the data that they come from.
  const LeastSquaresOperator<Real>* least_squares = nullptr;
  std::span<const Real> data;
};

/// Throws Error, on every rank, if `part` is not this rank's part of a vector of `space`, or is not finite.
/// `name` is what the message calls the vector.
template <class Real>
void check_vector(const Space& space, std::span<const Real> part, std::string_view name);

template <class Real>
class Loop {
 public:
  /// `residual` and `best` are workspace.
  Loop(const Problem<Real>& problem, std::span<Real> x, const Options& options, Iteration<Real>& iteration,
       std::span<Real> residual, std::span<Real> best);

  Result run();

 private:
  /// What the loop remembers from step to step. All norms are the scaled system's.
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

  StopReason solve();
  bool choose_scale();
  void set_first_residual();
  std::optional<StopReason> advance();
  std::optional<StopReason> check(const Step& step);
  std::optional<StopReason> answer_requests();
  void plan_next_check(double target);
  void watch_peaks(double estimate);
  bool has_stagnated() const;
  void keep_if_best(double norm);
  void settle_on_best();
  void observe(double norm) const;
  void archive(Archive& archive);
  void multiply_x(double factor);
  bool runs_fixed_count() const { return options_.tolerance == 0; }

  const Options& options_;
  Iteration<Real>& iteration_;
  System<Real> system_;
  Result& result_;
  std::span<Real> best_;
  State state_;
  bool x_is_zero_ = true;
};

}  // namespace eigenstep
