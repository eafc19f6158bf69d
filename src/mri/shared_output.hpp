#pragma once

#include <eigenstep/recon.hpp>

#include "mri/tiles/held_image.hpp"

namespace eigenstep {

/// A reconstruction's images, as far as possible left with the ranks that computed them.
struct SharedOutput {
  /// Runs `write` on the root, with a source that fetches what it is asked for from the other ranks. Every
  /// rank calls it, and all throw if `write` does.
  void use_on_root(const Communicator& ranks, FunctionRef<void(const ArraySource&)> write) const;

  /// The memory of an image that is held elsewhere is never touched.
  Array on_root;
  /// Empty, or for each image: null if it is in `on_root`.
  std::vector<std::unique_ptr<HeldImage>> held;
};

/// An image of this shape that lies at `values` on the rank `owner`. `memory` keeps them.
std::unique_ptr<HeldImage> hold_whole_image(const Shape& shape, std::shared_ptr<const void> memory,
                                            const Complex* values, int owner, const Communicator& ranks);

/// If `output` is not null, the images go there and not to the result.
Reconstruction reconstruct(const Scan& scan, std::shared_ptr<const ArraySource> maps,
                           const ReconOptions& given, SharedOutput* output);

}  // namespace eigenstep
