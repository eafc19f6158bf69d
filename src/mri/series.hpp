#pragma once

#include "mri/models/problem.hpp"
#include "mri/shared_output.hpp"
#include "mri/tiles/image_journal.hpp"

namespace eigenstep {

/// The share of a solve that is done.
double share_done(const Progress& progress, const ReconOptions& options);

/// A scan's slices, echoes and frames: how they are shared among threads and ranks, and what became of each.
/// Every rank makes every call.
class Series {
 public:
  /// Solves one image on `ranks`. `out` is where it goes, and is null on all but their root.
  using SolveImage = FunctionRef<void(Index image, const Communicator& ranks, Complex* out,
                                      FunctionRef<void(double)> progress)>;

  /// If `output` is not null, images that need not go to the root are held there.
  Series(const SenseProblem& problem, const ReconOptions& options, SharedOutput* output = nullptr);
  Series(const Series&) = delete;
  Series& operator=(const Series&) = delete;
  ~Series();

  /// Unless they `are_independent`, the images are taken in order, and each by all ranks.
  void solve(bool are_independent, SolveImage solve_image);

  /// Where the results of `image` go, given the `out` of image `first`.
  ImageJournal::Image record_of(Index image, Index first, Complex* out);
  const std::vector<ImageOutcome>& outcomes() const { return outcomes_; }

  /// The images, with one result and one history for all. Throws Error if all samples or all maps were zero.
  Reconstruction join();

 private:
  bool prefers_whole_images() const;
  void solve_in_turn(SolveImage solve_image);
  void solve_side_by_side(SolveImage solve_image);
  void collect_images(std::span<const Complex> own_images);
  void hold_images(Buffer<Complex> own_images);
  void save_if_cancelled() const;
  void add_seconds(const Result& result, int at_once);
  void tell(double share) const;

  const SenseProblem& problem_;
  const ReconOptions& options_;
  SharedOutput* output_;
  bool holds_tiles_ = false;
  Shape shape_;
  Index image_size_;
  std::vector<ImageOutcome> outcomes_;
  std::vector<History> histories_;
  Reconstruction done_;
};

}  // namespace eigenstep
