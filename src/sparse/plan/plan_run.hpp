// Takes one right-hand side through a plan. Every rank must make each call.
#pragma once

#include "sparse/plan/plan_state.hpp"
#include "sparse/plan/toolbox.hpp"

namespace eigenstep {

struct Supervision;

/// Each iterative stage is a series of rounds. The first iterates on x. While x misses the tolerance on the
/// equilibrated system, or its error is large or in doubt, a further round solves for a correction from the
/// accurate residual, and the size of that correction is the estimate of the error.
class PlanRun {
 public:
  /// All must outlive it. x holds the first guess.
  PlanRun(const StoredSystem& system, const Plan& plan, Toolbox& toolbox, Precision precision,
          std::span<const double> b, std::span<double> x, const Options& options);

  PlanState& state() { return state_; }
  void archive(Archive& archive);

  /// Goes on from `state()`, and leaves the best iterate in x. Returns why the plan ended.
  StopReason run();

  /// Makes this the stage that `run` begins with.
  void enter(Index stage_index);

 private:
  bool should_try(const Stage& stage);
  bool has_stage_after(Stage::Role role) const;
  StopReason run_stage();
  StopReason factor();
  StopReason iterate();
  std::optional<StopReason> plan_next_round(const Result& round, const Quality& reached);
  Result run_round(Supervision& supervision);
  template <class Real>
  Result run_method(std::span<const double> b, std::span<double> x, Options options,
                    Supervision& supervision);
  Options round_options(double residual_share);
  bool should_give_way(Index iterations);
  double estimate_error(const Result& round, const Supervision& supervision);
  bool needs_second_opinion(const Result& round) const;
  bool find_if_at_rounding(const Quality& reached);

  Quality judge(double error);
  void consider(const Quality& candidate, bool is_preferred = false);
  void restore_best();
  bool meets_tolerance(const Quality& quality) const;
  bool is_good(const Quality& quality) const;
  bool is_least_squares_stage() const;
  double epsilon() const;

  const StoredSystem& system_;
  const Plan& plan_;
  Toolbox& toolbox_;
  Precision precision_;
  const Space& space_;
  std::span<const double> b_;
  std::span<double> x_;
  const Options& options_;
  /// The relative error to reach, or 0 where the residual alone counts.
  double error_target_;
  Buffer<double> first_guess_, best_, correction_;
  bool first_guess_is_zero_;
  PlanState state_;
};

}  // namespace eigenstep
