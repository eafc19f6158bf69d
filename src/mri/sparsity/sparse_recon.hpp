// The steps of `reconstruct` that a sparsity penalty does in its own way.
#pragma once

#include <eigenstep/proximal.hpp>

#include <map>

#include "mri/models/problem.hpp"
#include "mri/noise/noise_std.hpp"
#include "mri/tiles/image_journal.hpp"

namespace eigenstep {

/// The options as the parts that all penalties share must see them. With a sparsity penalty there is no
/// preconditioner, and non-Cartesian samples are weighted by their density in its place. Throws Error for
/// options that do not suit the penalty.
ReconOptions options_for_penalty(const Scan& scan, ReconOptions options);

/// For the notes of a reconstruction with Tikhonov's penalty, if a sparsity penalty would gain much.
std::optional<std::string> sparsity_advice(const SenseProblem& problem,
                                           std::span<const ImageOutcome> outcomes);

/// A scan's images fall into groups that are solved together: one image each or, if the penalty runs along
/// the frames, all frames of a slice and echo. A group is known by its first image.
class SparseRecon {
 public:
  SparseRecon(const SenseProblem& problem, const ReconOptions& options);

  bool couples_frames() const { return frames_ > 1; }
  /// Empty unless a group starts at `first`.
  std::vector<Index> group_from(Index first) const;

  /// Finds what all groups share: the signal level and, unless it is given, λ. Every rank calls it first.
  void choose_weight();
  double seconds() const { return seconds_; }

  /// Solves a group, or takes it from the journal. Every rank of `ranks` calls it. Several threads may.
  void solve(Index first, const Communicator& ranks, std::span<const ImageJournal::Image> records,
             const std::function<void(const Progress&)>& observer) const;

  /// Sets λ, its choice and the notes.
  void conclude(Reconstruction& done) const;

  /// Every rank calls it, for each image in turn.
  NoiseStd noise_std(Index image, double noise_level, Watch watch);

 private:
  template <class Real>
  void choose_weight_in();
  template <class Real>
  void solve_in(std::span<const Index> images, const Communicator& ranks,
                std::span<const ImageJournal::Image> records, const ProximalOptions& options,
                const ImageJournal* journal) const;
  template <class Real>
  void find_noise_stds(std::span<const Index> images, double noise_level, Watch watch);
  void archive(Archive& saved);
  double lambda() const { return options_.lambda.value_or(choice_.lambda); }

  const SenseProblem& problem_;
  const ReconOptions& options_;
  /// The frames in a group, and the distance between their images.
  Index frames_, frame_stride_ = 1;
  /// That of the strongest of a few groups. A scan of one group has none, and uses the group's own.
  std::optional<double> signal_level_;
  LambdaChoice choice_;
  double seconds_ = 0;
  /// Of frames whose turn is still to come.
  std::map<Index, NoiseStd> noise_stds_;
};

}  // namespace eigenstep
