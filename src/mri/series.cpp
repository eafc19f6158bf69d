#include "mri/series.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "core/sharing.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {

/// The residual falls about geometrically, so the share of its digits gained is the share of the time.
double share_done(const Progress& progress, const ReconOptions& options) {
  const double of_limit =
      static_cast<double>(progress.iteration) / static_cast<double>(options.max_iterations);
  const double of_digits = std::log(progress.relative_residual) / std::log(options.tolerance);
  return std::fmin(1.0, std::fmax(of_limit, of_digits));
}

Series::Series(const SenseProblem& problem, const ReconOptions& options, SharedOutput* output)
    : problem_(problem),
      options_(options),
      output_(options.communicator.size() > 1 ? output : nullptr),
      shape_(problem.image_shape()),
      image_size_(shape_.voxels() * shape_[axis::set]),
      outcomes_(shape_.images()),
      histories_(shape_.images()) {
  const Communicator& world = options_.communicator;
  world.together([&] { done_.image = world.is_root() ? Array(shape_) : Array(); });
  if (output_ != nullptr) output_->held.resize(shape_.images());
}

Series::~Series() {
  if (options_.journal != nullptr) options_.journal->release("");
}

void Series::solve(bool are_independent, SolveImage solve_image) {
  if (are_independent && prefers_whole_images()) return solve_side_by_side(solve_image);
  solve_in_turn(solve_image);
}

ImageJournal::Image Series::record_of(Index image, Index first, Complex* out) {
  const auto voxels =
      out != nullptr ? std::span(out + (image - first) * image_size_, image_size_) : std::span<Complex>();
  return {voxels, outcomes_[image], histories_[image], holds_tiles_ ? &output_->held[image] : nullptr};
}

Reconstruction Series::join() {
  const auto any = [&](bool ImageOutcome::*has) {
    return std::any_of(outcomes_.begin(), outcomes_.end(), std::mem_fn(has));
  };
  if (!any(&ImageOutcome::has_samples)) {
    throw Error(name_of(*problem_.scan().kspace, "the k-space") + ": every sample is zero");
  }
  if (!any(&ImageOutcome::has_maps))
    throw Error(name_of(problem_.maps(), "the maps") + ": every value is zero");

  std::vector<Result> results;
  double residual = 0;
  for (const ImageOutcome& outcome : outcomes_) {
    results.push_back(outcome.result);
    if (!(outcome.result.relative_residual <= residual)) residual = outcome.result.relative_residual;
  }
  const Result::Seconds seconds = done_.result.seconds;
  done_.result = joint_result(results);
  done_.result.relative_residual = residual;
  done_.result.seconds = seconds;
  done_.history =
      joint_history(histories_, [](double joint, Index, double own) { return std::max(joint, own); });
  return std::move(done_);
}

/// Many small images are shared out whole, so that their reading is shared too. The bits are the same.
bool Series::prefers_whole_images() const {
  constexpr Index largest_small_image = Index{1} << 23;
  const Communicator& world = options_.communicator;
  const auto workers = static_cast<Index>(world.max(available_threads())) * world.size();
  return workers > 1 && shape_.images() >= 4 * workers &&
         shape_.voxels() * problem_.maps().shape().channels() <= largest_small_image;
}

void Series::solve_in_turn(SolveImage solve_image) {
  // A checkpoint takes each finished image from the root, but has no need of a lone one.
  holds_tiles_ = output_ != nullptr && (options_.journal == nullptr || shape_.images() == 1);
  for (Index image = 0; image < shape_.images(); ++image) {
    Complex* out = done_.image.empty() ? nullptr : &done_.image[image * image_size_];
    solve_image(image, options_.communicator, out,
                [&](double share) { tell((static_cast<double>(image) + share) / shape_.images()); });
    add_seconds(outcomes_[image].result, 1);
  }
  save_if_cancelled();
}

void Series::solve_side_by_side(SolveImage solve_image) {
  const Communicator& world = options_.communicator;
  const Index own_count = (shape_.images() - world.rank() + world.size() - 1) / world.size();
  const auto image_of = [&](Index own) { return own * world.size() + world.rank(); };
  Buffer<Complex> own_images(world.is_root() ? 0 : own_count * image_size_);
  std::atomic<Index> finished = 0;
  world.together([&] {
    parallel_for(own_count, [&](Index own, int /*thread*/) {
      Complex* out =
          world.is_root() ? &done_.image[image_of(own) * image_size_] : &own_images[own * image_size_];
      solve_image(image_of(own), {}, out, [](double) {});
      tell(static_cast<double>(++finished) / static_cast<double>(own_count));
    });
  });
  for (Index own = 0; own < own_count; ++own)
    add_seconds(outcomes_[image_of(own)].result, available_threads());

  share_values(world, std::span(outcomes_));
  save_if_cancelled();
  share_histories(world, histories_);
  output_ != nullptr ? hold_images(std::move(own_images)) : collect_images(own_images);
}

void Series::hold_images(Buffer<Complex> own_images) {
  const Communicator& world = options_.communicator;
  const auto memory = std::make_shared<Buffer<Complex>>(std::move(own_images));
  for (Index image = 0; image < shape_.images(); ++image) {
    const auto owner = static_cast<int>(image % world.size());
    if (owner == 0) continue;
    const Complex* values = owner == world.rank() ? &(*memory)[image / world.size() * image_size_] : nullptr;
    output_->held[image] = hold_whole_image(shape_, memory, values, owner, world);
  }
}

/// The root takes the images of the other ranks, which were dealt out in turn.
void Series::collect_images(std::span<const Complex> own_images) {
  const Communicator& world = options_.communicator;
  std::vector<Communicator::Outgoing> outgoing;
  std::vector<Communicator::Incoming> incoming;
  for (std::size_t first = 0; first < own_images.size(); first += image_size_) {
    outgoing.push_back({0, std::as_bytes(own_images.subspan(first, image_size_))});
  }
  for (Index image = 0; world.is_root() && image < shape_.images(); ++image) {
    const auto owner = static_cast<int>(image % world.size());
    const std::span place(&done_.image[image * image_size_], image_size_);
    if (owner != 0) incoming.push_back({owner, std::as_writable_bytes(place)});
  }
  world.exchange(outgoing, incoming);
}

void Series::save_if_cancelled() const {
  const auto is_cancelled = [](const ImageOutcome& outcome) {
    return outcome.result.stop_reason == StopReason::cancelled;
  };
  if (options_.journal != nullptr && std::any_of(outcomes_.begin(), outcomes_.end(), is_cancelled)) {
    options_.journal->flush();
  }
}

void Series::add_seconds(const Result& result, int at_once) {
  Result::Seconds& sum = done_.result.seconds;
  sum.total += result.seconds.total / at_once;
  sum.products += result.seconds.products / at_once;
  sum.reductions += result.seconds.reductions / at_once;
}

void Series::tell(double share) const {
  if (options_.progress) options_.progress(share);
}

}  // namespace eigenstep
