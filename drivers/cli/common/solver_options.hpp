// What the subcommands that solve have in common: the options before the solve, and the verdict after it.
#pragma once

#include <eigenstep/sparse_solver.hpp>

#include "common/checkpoints.hpp"
#include "common/job.hpp"
#include "common/method_options.hpp"

namespace eigenstep::cli {

/// Adds the counts and the residual of `result` and its history to a report, or to a part of one.
void report_result(Json& report, const Result& result, std::span<const Progress> history);

class SolverOptions {
 public:
  /// With the subcommand's defaults.
  SolverOptions(double tolerance, Precision precision);

  /// --method, and all that `declare_without_method` adds. `with_plans` adds the methods auto, which is then
  /// the default, and direct.
  void declare(Arguments& arguments, bool with_plans = false);
  /// --tol, --max-iter, --precision and the options of checkpoints.
  void declare_without_method(Arguments& arguments);

  /// Empty unless --method names an iterative method.
  std::optional<Method> method() const;
  const std::optional<std::string>& method_name() const { return method_; }
  Precision precision() const;

  /// The library's options. Their observer moves the bar and fills `history`, so `job` and this must outlive
  /// them. Each call starts a new history. Throws Error for options that contradict each other.
  Options options(Job& job);
  std::span<const Progress> history() const { return history_; }
  /// `options` has opened them.
  Checkpoints& checkpoints() { return checkpoints_; }

  /// Summarises the solve, fills the report and gives the exit code. If the tolerance was not met, it says
  /// why and what to try. After ExitCode::checkpointed, the subcommand must write no output.
  ExitCode conclude(Job& job, const Result& result, double lambda) const;
  /// The same with a history that did not come through the observer.
  ExitCode conclude(Job& job, const Result& result, double lambda, std::span<const Progress> history) const;
  /// The same for a stored matrix, whose result names its own method and diagnoses its own failure.
  ExitCode conclude(Job& job, const SparseResult& result, double lambda) const;

 private:
  ExitCode conclude(Job& job, const Result& result, double lambda, std::span<const Progress> history,
                    std::string_view method, std::string_view shortfall) const;
  double fraction_done(const Progress& progress) const;

  std::optional<std::string> method_;
  bool has_plans_ = false;
  MethodOptions method_options_;
  double tolerance_;
  std::optional<Index> max_iterations_;
  std::string precision_;
  std::vector<Progress> history_;
  Checkpoints checkpoints_;
  std::optional<JournalCheckpointer> checkpointer_;
};

}  // namespace eigenstep::cli
