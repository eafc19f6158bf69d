#include "mri/tiles/image_journal.hpp"

namespace eigenstep {
namespace {

void archive_image(Archive& archive, const ImageJournal::Image& image, Revision revision) {
  ImageOutcome& outcome = image.outcome;
  archive_result(archive, outcome.result);
  archive.scalars(outcome.stored_residual, outcome.has_samples, outcome.has_maps);
  if (revision != Revision::first) archive.shared(std::as_writable_bytes(std::span(&outcome.findings, 1)));
  archive_history(archive, image.history);
  if (!image.values.empty()) archive.vectors(Space(std::ssize(image.values)), image.values);
}

}  // namespace

ImageJournal::ImageJournal(Journal& journal, Index image, const Options& options, Precision precision)
    : journal_(journal),
      revision_(revision_of(&journal)),
      name_(part_name(revision_, "image-" + std::to_string(image))),
      cancel_(options.cancel),
      method_(options.method),
      precision_(precision) {}

ImageJournal::~ImageJournal() { journal_.release(name_); }

Result ImageJournal::blank_result(StopReason reason) const {
  return {.stop_reason = reason, .method = method_, .precision = precision_, .relative_residual = 1};
}

bool ImageJournal::restore(const Image& image, const Communicator& ranks) const {
  if (!journal_.has(Journal::Stage::finished, name_)) return false;
  image.outcome.result = blank_result(StopReason::converged);
  ranks.together([&] {
    journal_.restore(Journal::Stage::finished, name_,
                     [&](Archive& from) { archive_image(from, image, revision_); });
  });
  return true;
}

void ImageJournal::finish(const Image& image) const {
  if (image.values.empty()) return;
  journal_.finish(name_, [image, revision = revision_](Archive& to) { archive_image(to, image, revision); });
}

void ImageJournal::obtain(const Tile& tile, FunctionRef<Result(Checkpointer*)> solve) const {
  const std::string name = name_ + ".tile-" + std::to_string(tile.index);
  const std::size_t bytes_each = precision_ == Precision::float32 ? sizeof(float) : sizeof(double);
  const auto visit = [tile, bytes_each](Archive& archive) {
    archive_result(archive, tile.result);
    archive_history(archive, tile.history);
    archive.distributed(tile.space, tile.x, bytes_each);
  };

  if (journal_.has(Journal::Stage::finished, name)) {
    tile.result = blank_result(StopReason::converged);
    journal_.restore(Journal::Stage::finished, name, visit);
  } else if (!tile.is_whole_image && cancel_ != nullptr && *cancel_) {
    tile.result = blank_result(StopReason::cancelled);
  } else {
    JournalCheckpointer checkpointer(journal_, name, tile.space.communicator(), tile.history);
    tile.result = solve(&checkpointer);
    if (!tile.is_whole_image && tile.result.stop_reason != StopReason::cancelled)
      journal_.finish(name, visit);
  }
}

}  // namespace eigenstep
