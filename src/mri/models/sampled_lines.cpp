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

namespace {

SampledLines read_own_lines(const ArraySource& kspace, Index image, const Communicator& ranks) {
  const Shape& shape = kspace.shape();
  const Extent extent = squeezed(shape.extent());
  const Index length = extent[0], line_count = extent[1] * extent[2], coils = shape[axis::coil];
  // The storage could hold every line, but only the pages that are written ever exist.
  const Shares own(line_count, ranks);
  SampledLines kept{.storage = Buffer<Complex>(own.size() * length * coils), .holders = own};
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

  parallel_for((own.size() + piece_lines - 1) / piece_lines, [&](Index task, int thread) {
    Reader& reader = readers[thread];
    if (reader.piece.size() == 0) {
      reader = {Buffer<Complex>(piece_lines * length * coils), Buffer<MagnitudeBits>(2 * length)};
    }
    const Index first = own.first() + task * piece_lines,
                voxels = std::min(piece_lines, own.end() - first) * length;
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

}  // namespace

SampledLines read_sampled_lines(const ArraySource& kspace, Index image, const Communicator& ranks) {
  SampledLines kept;
  ranks.together([&] { kept = read_own_lines(kspace, image, ranks); });
  share_list(ranks, kept.mask.sampled);
  share_list(ranks, kept.line_levels);
  kept.lines.largest = static_cast<MagnitudeBits>(ranks.max(kept.lines.largest));
  return kept;
}

KspaceLines SampledLines::collect_coil(FunctionRef<Index(int)> coil_for, Buffer<Complex>& values) const {
  const Communicator& ranks = holders.ranks();
  const Index length = mask.extent[0];
  // Where each line starts among those that were sampled.
  std::vector<Index> places{0};
  for (const MagnitudeBits level : line_levels) places.push_back(places.back() + (level > 0 ? length : 0));
  const Index own_first = places[holders.first()], own_size = places[holders.end()] - own_first;
  const bool wants_coil = coil_for(ranks.rank()) >= 0;

  std::vector<Buffer<Complex>> parcels(ranks.size());
  ranks.together([&] {
    if (wants_coil && values.size() == 0) values = Buffer<Complex>(places.back());
    parallel_for(ranks.size(), [&](Index rank, int /*thread*/) {
      const Index coil = coil_for(static_cast<int>(rank));
      if (coil < 0) return;
      parcels[rank] = Buffer<Complex>(own_size);
      for (Index line = holders.first(); line < holders.end(); ++line) {
        if (line_levels[line] == 0) continue;
        std::copy_n(lines.starts[line] + coil * lines.coil_stride, length,
                    &parcels[rank][places[line] - own_first]);
      }
    });
  });
  Messages messages;
  for (int rank = 0; rank < ranks.size(); ++rank) {
    const Index first = places[holders.first(rank)], end = places[holders.first(rank + 1)];
    messages.send(rank, parcels[rank].data(), parcels[rank].size());
    if (wants_coil) messages.receive(rank, values.data() + first, end - first);
  }
  messages.exchange(ranks);

  KspaceLines collected{std::vector<const Complex*>(line_levels.size()), 0, lines.largest};
  for (std::size_t line = 0; wants_coil && line < line_levels.size(); ++line) {
    if (line_levels[line] > 0) collected.starts[line] = &values[places[line]];
  }
  return collected;
}

}  // namespace eigenstep
