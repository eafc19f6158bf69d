// The options that concern only one method or two.
#pragma once

#include <eigenstep/result.hpp>
#include <eigenstep/schedule.hpp>

#include "common/job.hpp"

namespace eigenstep::cli {

class MethodOptions {
 public:
  /// --schedule, --minimum, --relaxation, --directions and --restart.
  void declare(Arguments& arguments);
  /// --save-schedule.
  void declare_output(Arguments& arguments);

  /// Throws Error if an option was given that `method` would ignore. Without one, a plan chooses.
  void check_suits(std::optional<Method> method) const;
  /// Reads any schedule, and fills in `options`, which then refer to this.
  void apply(Job& job, Options& options);
  /// Says what the method has found out, and writes the schedule if that was asked for.
  void conclude(Job& job, const Result& result) const;

  std::optional<double> minimum() const { return minimum_; }

 private:
  std::optional<std::string> schedule_name_;
  std::string saved_schedule_;
  std::optional<double> minimum_, relaxation_;
  std::optional<Index> directions_, restart_;
  Schedule given_, kept_;
};

}  // namespace eigenstep::cli
