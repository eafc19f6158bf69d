#include "mri/models/sampled_lines.hpp"

#include <algorithm>
#include <atomic>

#include "core/parallel.hpp"
#include "fourier/tiling.hpp"

namespace eigenstep {
namespace {

/// A piece of all coils stays in the second-level cache.
constexpr Index piece_elements = Index{1} << 15;

}  // namespace

std::array<bool, 3> Mask::varying_axes() const {
  std::array<bool, 3> varies{};
  Index stride = 1;
  for (int axis = 0; axis < 3; stride *= extent[axis++]) {
    const Index run = stride * extent[axis];
    for (auto start = sampled.begin(); start != sampled.end() && !varies[axis]; start += run) {
      varies[axis] = !std::equal(start + stride, start + run, start);
    }
  }
  return varies;
}

SampledLines read_sampled_lines(const ArraySource& kspace, Index image) {
  const Shape& shape = kspace.shape();
  const Extent extent = squeezed(shape.extent());
  const Index length = extent[0], line_count = extent[1] * extent[2], coils = shape[axis::coil];
  // The storage could hold every line, but only the pages that are written ever exist.
  SampledLines kept{.storage = Buffer<Complex>(shape.voxels() * coils)};
  kept.mask = {extent, std::vector<std::uint8_t>(shape.voxels())};
  kept.lines = {std::vector<const Complex*>(line_count), length};
  kept.line_levels.resize(line_count);

  struct Reader {
    Buffer<Complex> piece;
    Buffer<MagnitudeBits> parts;
    MagnitudeBits largest = 0;
  };
  std::vector<Reader> readers(available_threads());
  std::atomic<Index> lines_kept = 0;
  const Index piece_lines = std::clamp<Index>(piece_elements / (length * coils), 1, line_count);

  parallel_for((line_count + piece_lines - 1) / piece_lines, [&](Index task, int thread) {
    Reader& reader = readers[thread];
    if (reader.piece.size() == 0) {
      reader = {Buffer<Complex>(piece_lines * length * coils), Buffer<MagnitudeBits>(2 * length)};
    }
    const Index first = task * piece_lines, voxels = std::min(piece_lines, line_count - first) * length;
    kspace.read(image, first * length / shape[0], voxels / shape[0], reader.piece.data());

    for (Index line = first; (line - first) * length < voxels; ++line) {
      const auto of_coil = [&](Index coil) {
        return std::span(&reader.piece[coil * voxels + (line - first) * length], length);
      };
      MagnitudeBits* parts = reader.parts.data();
      std::fill_n(parts, 2 * length, 0);
      for (Index coil = 0; coil < coils; ++coil) raise_to_parts(of_coil(coil), parts);
      const MagnitudeBits largest = largest_part({reinterpret_cast<Complex*>(parts), of_coil(0).size()});
      if (largest == 0) continue;
      if (!is_finite(largest)) {
        refuse_not_finite(kspace, "the k-space", image, std::span(reader.piece.data(), coils * voxels),
                          first * length);
      }
      reader.largest = std::max(reader.largest, largest);
      kept.line_levels[line] = largest;

      std::uint8_t* sampled = &kept.mask.sampled[line * length];
      for (Index x = 0; x < length; ++x) sampled[x] = (parts[2 * x] | parts[2 * x + 1]) != 0;
      Complex* start = &kept.storage[lines_kept++ * coils * length];
      for (Index coil = 0; coil < coils; ++coil)
        std::copy_n(of_coil(coil).data(), length, start + coil * length);
      kept.lines.starts[line] = start;
    }
  });
  for (const Reader& reader : readers) kept.lines.largest = std::max(kept.lines.largest, reader.largest);
  return kept;
}

}  // namespace eigenstep
