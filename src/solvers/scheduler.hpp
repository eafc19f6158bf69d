// What decides eigenstep's values: it learns them from CG's coefficients, plans each sweep, and draws
// conclusions from the sweep's contraction. It sees no vector.
#pragma once

#include <eigenstep/archive.hpp>
#include <eigenstep/options.hpp>
#include <eigenstep/schedule.hpp>

#include <limits>

#include "spectrum/nodes.hpp"
#include "spectrum/tridiagonal.hpp"

namespace eigenstep {

class Scheduler {
 public:
  static constexpr Index longest_sweep = 4096;

  /// `epsilon` is the rounding error of the vectors.
  Scheduler(const EigenstepOptions& options, double epsilon);

  /// Begins a solve by learning.
  void reset();
  /// Begins a solve with these values. If they are Chebyshev nodes and `may_adapt`, only the first sweep is
  /// sure to be theirs. Throws Error if one is 0 or not finite.
  void adopt(std::span<const double> values, bool may_adapt);

  bool is_learning() const { return state_.stage == Stage::learning; }
  /// Takes a CG step's coefficients. Learning ends when there are enough.
  void learn(double alpha, double beta);
  /// CG has started again, so its coefficients so far belong to no matrix.
  void forget_coefficients();

  /// Chooses the next sweep, given the factor by which the residual must still fall.
  void plan(double reduction, Index iterations_left);
  std::span<const double> sweep() const { return values_; }
  /// The sweep has multiplied the residual by `contraction`, which is at most 1.
  void accept(double contraction);
  /// The sweep has multiplied it by `growth`, which may be infinite or NaN. Learning begins again.
  void reject(double growth);

  /// Makes do with the CG steps so far, and returns the interval that the values are for; zeros without any.
  ChebyshevInterval conclude();
  /// Then the best values, as one sweep that gains `contraction` where their kind allows a choice.
  Schedule schedule(double contraction) const;
  void archive(Archive& archive);

 private:
  enum class Stage : std::int64_t { learning, fixed, first_of_chebyshev, chebyshev };

  void end_learning();

  struct State {
    Stage stage = Stage::learning;
    ChebyshevInterval interval;
    /// A sweep is planned to divide the residual by cosh(depth).
    double depth = 0;
    /// The last lower end that a sweep bore out. It outlives a renewal.
    double confirmed_lower = std::numeric_limits<double>::infinity();
  };

  ScheduleKind kind_;
  Index learning_steps_;
  /// What the precision bears, in nodes and in depth.
  Index max_degree_;
  double max_depth_;

  State state_;
  std::vector<double> alphas_, betas_, values_, scratch_;
  Tridiagonal lanczos_matrix_;
};

}  // namespace eigenstep
