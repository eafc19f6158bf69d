// λ and the noise level of a scan, from a sample of its images and of each image's tiles.
#pragma once

#include "mri/models/problem.hpp"
#include "mri/tiles/sense_system.hpp"
#include "regularisation/lanczos_quadrature.hpp"

namespace eigenstep {

class Archive;

/// Every rank makes every call, and gets the same. What it finds goes into the options' journal, if any.
class LambdaEstimator {
 public:
  LambdaEstimator(const SenseProblem& problem, const ReconOptions& options);

  /// Whether the options leave something to be found that has not been found yet.
  bool is_due() const { return is_due_; }
  /// Whether `run_on` can use the system that is solved anyway. It must be the only one, of samples alone.
  bool can_share_system() const {
    return problem_.image_shape().images() == 1 && !problem_.models().has_constraint();
  }

  /// Estimates λ for a scan of one image, whose data `system` already holds.
  template <class Real>
  void run_on(SenseSystem<Real>& system, const Encoding<Real>& encoding);
  /// Estimates λ for any scan, and reads the images that it needs.
  void run();

  /// The given one, or the chosen one.
  double lambda() const { return options_.lambda.value_or(choice_.lambda); }
  double seconds() const { return seconds_; }
  /// Sets λ, its choice and the noise level.
  void conclude(Reconstruction& done) const;

 private:
  template <class Real>
  void run_in();
  template <class Real>
  void add(Index image, SenseSystem<Real>& system, const Encoding<Real>& encoding);
  void choose();
  void archive(Archive& saved);

  const SenseProblem& problem_;
  const ReconOptions& options_;
  std::string part_name_;
  bool is_due_, was_cancelled_ = false;
  QuadratureResult pooled_;
  Index images_ = 0;
  std::optional<double> at_edge_;
  /// Of each image that has enough samples to tell.
  std::vector<double> white_variances_;
  LambdaChoice choice_;
  double seconds_ = 0;
};

}  // namespace eigenstep
