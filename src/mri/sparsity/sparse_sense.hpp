#pragma once

#include "mri/models/problem.hpp"
#include "mri/sparsity/penalties.hpp"
#include "mri/sparsity/sense_term.hpp"

namespace eigenstep {

inline std::vector<Index> maps_images(const SenseProblem& problem, std::span<const Index> images) {
  std::vector<Index> of_maps;
  for (const Index image : images) of_maps.push_back(problem.maps_image(image));
  return of_maps;
}

/// SENSE with a sparsity penalty g: the x that minimises ½‖A x − y‖² + λ s g(x), with all the workspace to
/// find it. s is a signal level, so λ has no unit. It serves frame after frame without allocating. Every rank
/// makes every call.
template <class Real>
class SparseSense {
 public:
  SparseSense(const Encodings<Real>& encodings, const ArraySource& maps, std::span<const Index> maps_images,
              bool is_cartesian, const ReconOptions& options)
      : term_(encodings, maps, maps_images, sparsity_penalty(options.penalty).removes_phase),
        penalty_(std::get<PenaltyEntry::Factory<Real>>(sparsity_penalty(options.penalty).factories)(
            term_.space(), term_.product().shape(), options)),
        solver_(proximal_method(options), *penalty_),
        x_(term_.space().local_size()),
        typical_lambda_(sparsity_penalty(options.penalty).typical_lambda) {
    term_.find_lipschitz(is_cartesian &&
                         std::all_of(encodings.begin(), encodings.end(),
                                     [](const auto& encoding) { return encoding->is_convolution(); }));
  }

  /// For some images of a scan, with the encodings' samples as its data.
  SparseSense(const SenseProblem& problem, std::span<const Index> images, const Encodings<Real>& encodings,
              const ReconOptions& options)
      : SparseSense(encodings, problem.maps(), maps_images(problem, images), !problem.scan().trajectory,
                    options) {
    set_data(encodings);
  }

  SenseTerm<Real>& term() { return term_; }
  std::span<Real> x() { return x_; }

  /// The next solve starts from Aᴴy / L or, with `keep_image`, from the last solution.
  void set_data(const Encodings<Real>& encodings, bool keep_image = false) {
    const double old_scale = term_.data_scale();
    keep_image &= has_solved_;
    if (keep_image) term_.restore_phase(x_);
    term_.set_data(encodings);
    if (keep_image) return term_.remove_phase(x_, term_.data_scale() / old_scale);
    if (has_solved_) solver_.clear_dual();
    const auto factor = static_cast<Real>(term_.lipschitz() > 0 ? 1 / term_.lipschitz() : 0);
    term_.space().for_each([&, b = term_.b()](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) x_[i] = factor * b[i];
    });
  }

  /// s, if other data are to set it.
  void fix_signal_level(std::optional<double> level) { signal_level_ = level; }

  /// Goes on from the present x. `data` may take the place of the term.
  ///
  /// What the samples leave open is settled by the penalty alone, and a weak one moves it slowly while the
  /// residual is already small. So below the typical λ the solve aims at a tolerance that falls with λ.
  Result solve(double lambda, ProximalOptions options, const DataTerm<Real>* data = nullptr) {
    constexpr double lowest_aim = 5e-6;
    const double tolerance = options.tolerance;
    options.tolerance = std::min(tolerance, std::max(tolerance * lambda / typical_lambda_, lowest_aim));
    const double weight = lambda * signal_level_.value_or(term_.signal_level()) * term_.data_scale() *
                          term_.product().maps_scale();
    has_solved_ = true;
    Result result = solver_.solve(data != nullptr ? *data : term_, weight, x_, options);
    if (tolerance > 0 && result.relative_residual <= tolerance && result.stop_reason != StopReason::cancelled)
      result.stop_reason = StopReason::converged;
    return result;
  }

 private:
  SenseTerm<Real> term_;
  SharedPenalty<Real> penalty_;
  ProximalSolver<Real> solver_;
  Buffer<Real> x_;
  double typical_lambda_;
  std::optional<double> signal_level_;
  bool has_solved_ = false;
};

}  // namespace eigenstep
