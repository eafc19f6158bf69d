// An INPUT that is either a matrix or a scan, for the subcommands that take both. Every rank makes each call.
#pragma once

#include "common/scan_input.hpp"
#include "internal.hpp"
#include "matrix_input.hpp"

namespace eigenstep::cli {

class ProblemInput {
 public:
  /// The λ of a scan without --lambda.
  static constexpr double usual_lambda = 0.01;

  /// For Argument::input.
  static std::vector<std::string> files_of(const std::string& name);

  /// --lambda, and the options of a scan.
  void declare(Arguments& arguments);

  /// A .npy or .mat file may hold either. Its contents decide, unless an option of scans is given.
  bool is_matrix(Job& job, const std::string& name) const;
  /// Throws Error if an option of scans was given for `name`, which is none.
  void refuse_scan_options(const std::string& name) const;

  /// AᴴA + λI for one image of the scan.
  template <class Real>
  std::unique_ptr<ImageOperator<Real>> load_image(Job& job, const std::string& name) const;

  std::optional<double> lambda() const { return lambda_; }

 private:
  const Argument* given_scan_option() const;

  ScanInput scan_;
  std::optional<double> lambda_;
  Index image_ = 0;
  std::vector<const Argument*> scan_options_;
};

}  // namespace eigenstep::cli
