// What a checkpoint keeps of one image: the tiles that are finished or under way, and at last the image.
#pragma once

#include <eigenstep/array.hpp>

#include "core/journal.hpp"
#include "mri/maps/revision.hpp"
#include "mri/models/findings.hpp"
#include "mri/tiles/outcome.hpp"

namespace eigenstep {

class HeldImage;

struct ImageOutcome {
  Result result;
  /// Where the solve was in double precision, the residual of the image as it is stored.
  double stored_residual;
  bool has_samples, has_maps;
  Findings findings;
};

/// The journal refers to the finished tiles where they lie, so this must end before their memory does.
class ImageJournal {
 public:
  /// `options` are those of the tiles' solver.
  ImageJournal(Journal& journal, Index image, const Options& options, Precision precision);
  ImageJournal(const ImageJournal&) = delete;
  ImageJournal& operator=(const ImageJournal&) = delete;
  ~ImageJournal();

  struct Image {
    /// Empty on a rank that does not hold the image.
    std::span<Complex> values;
    ImageOutcome& outcome;
    History& history;
    /// If it is not null, the image may go here instead of to `values`. The journal then does not keep it.
    std::unique_ptr<HeldImage>* held = nullptr;
  };
  /// Fills in an image that an earlier run finished, if one did. Every rank of `ranks` calls it.
  bool restore(const Image& image, const Communicator& ranks) const;
  /// What `image` refers to must last until the journal has released it.
  void finish(const Image& image) const;

  struct Tile {
    Index index;
    /// An image's only tile is solved by all ranks together, and is kept as the image.
    bool is_whole_image;
    const Space& space;
    std::byte* x;
    Result& result;
    History& history;
  };
  /// Fills in a tile from the journal, or else by `solve`, which goes on from wherever the last run stopped.
  void obtain(const Tile& tile, FunctionRef<Result(Checkpointer*)> solve) const;

 private:
  Result blank_result(StopReason reason) const;

  Journal& journal_;
  Revision revision_;
  std::string name_;
  const std::atomic<bool>* cancel_;
  Method method_;
  Precision precision_;
};

}  // namespace eigenstep
