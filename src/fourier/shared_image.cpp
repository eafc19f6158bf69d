#include "fourier/shared_image.hpp"

#include "core/parallel.hpp"
#include "core/shares.hpp"

namespace eigenstep {
namespace {

/// A source whose lines are counted from a later one.
class LaterLines final : public ArraySource {
 public:
  LaterLines(const ArraySource& source, Index first_line) : source_(source), first_line_(first_line) {}
  const Shape& shape() const override { return source_.shape(); }
  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    source_.read(image, first_line_ + first_line, lines, out);
  }

 private:
  const ArraySource& source_;
  Index first_line_;
};

/// The image in order, in parts of a few megabytes at most, and enough of them for all ranks.
std::vector<Box> cut_into_parts(const Extent& extent, Index channels, int ranks) {
  constexpr Index most_values = 1 << 19;
  const Index bands = packs_for(extent[1]);
  const Index each = std::max<Index>(
      1, std::min(most_values / (lanes * extent[0] * channels), bands * extent[2] / (4 * ranks)));
  const Index lines = std::min(each, bands) * lanes, planes = std::max<Index>(1, each / bands);
  std::vector<Box> parts;
  for (Index z = 0; z < extent[2]; z += planes) {
    for (Index y = 0; y < extent[1]; y += lines) {
      parts.push_back(
          {{0, y, z}, {extent[0], std::min(lines, extent[1] - y), std::min(planes, extent[2] - z)}});
    }
  }
  return parts;
}

}  // namespace

ImagePart::ImagePart(const Tiling& whole, const Box& box)
    : whole_(whole),
      box_(box),
      own_(box.extent, {whole.is_coupled(0), whole.is_coupled(1), whole.is_coupled(2)}) {}

template <class Real>
void ImagePart::read(const ArraySource& source, Index image, std::span<Pack<Real>* const> of_channels,
                     InspectPiece inspect) const {
  const Index channels = source.shape().channels(), start = Box{.extent = whole_.extent()}.offset(box_.first);
  std::vector<Pack<Real>*> targets;
  for (Index tile = 0; tile < own_.tiles(); ++tile) {
    for (Index channel = 0; channel < channels; ++channel)
      targets.push_back(of_channels[channel] + tile * own_.tile_packs());
  }
  pack_image<Real>(LaterLines(source, start / source.shape()[0]), image, own_, targets,
                   [&](std::span<const Complex> piece, Index first) { inspect(piece, start + first); });
}

void ImagePart::for_each_pack(FunctionRef<void(Index, const Tiling::Place&)> visit) const {
  Box grid{.extent = box_.extent};
  grid.extent[own_.across()] = own_.rows_across();
  const Index tile_packs = own_.tile_packs();
  grid.for_each([&](Extent voxel) {
    voxel[own_.across()] *= lanes;
    const Tiling::Place here = own_.place(voxel);
    for (int axis = 0; axis < 3; ++axis) voxel[axis] += box_.first[axis];
    visit(here.tile * tile_packs + here.pack, whole_.place(voxel));
  });
}

/// In each round the ranks read consecutive parts, so the first fault in the file is the one that is
/// reported.
template <class Real>
void pack_shared_image(const ArraySource& source, Index image, const Tiling& tiling,
                       std::span<Pack<Real>* const> targets, std::span<const int> owners,
                       const Communicator& ranks, InspectPiece inspect) {
  if (ranks.size() == 1) return pack_image<Real>(source, image, tiling, targets, inspect);
  const Index channels = source.shape().channels();
  const std::vector<Box> parts = cut_into_parts(tiling.extent(), channels, ranks.size());
  std::vector<Pack<Real>> packs;
  std::vector<std::vector<Pack<Real>>> sent(ranks.size()), received(ranks.size());
  std::vector<std::vector<Pack<Real>*>> places(ranks.size());

  const auto read_part = [&](const ImagePart& part) {
    const Index size = part.packs();
    packs.resize(channels * size);
    std::vector<Pack<Real>*> of_channels(channels);
    for (Index channel = 0; channel < channels; ++channel) of_channels[channel] = &packs[channel * size];
    part.read<Real>(source, image, of_channels, inspect);
    part.for_each_pack([&](Index pack, const Tiling::Place& place) {
      for (Index channel = 0; channel < channels; ++channel)
        sent[owners[place.tile * channels + channel]].push_back(packs[channel * size + pack]);
    });
  };
  const auto expect_part = [&](const ImagePart& part, int reader) {
    part.for_each_pack([&](Index /*pack*/, const Tiling::Place& place) {
      for (Pack<Real>* tile : targets.subspan(place.tile * channels, channels)) {
        if (tile != nullptr) places[reader].push_back(tile + place.pack);
      }
    });
    received[reader].resize(places[reader].size());
  };

  for (Index first = 0; first < std::ssize(parts); first += ranks.size()) {
    const auto readers = static_cast<int>(std::min<Index>(ranks.size(), std::ssize(parts) - first));
    ranks.together([&] {
      if (ranks.rank() < readers) read_part({tiling, parts[first + ranks.rank()]});
      parallel_for(readers, [&](Index reader, int /*thread*/) {
        expect_part({tiling, parts[first + reader]}, static_cast<int>(reader));
      });
    });
    Messages messages;
    for (int rank = 0; rank < ranks.size(); ++rank) {
      messages.send(rank, sent[rank].data(), std::ssize(sent[rank]));
      messages.receive(rank, received[rank].data(), std::ssize(places[rank]));
    }
    messages.exchange(ranks);
    parallel_for(ranks.size(), [&](Index rank, int /*thread*/) {
      for (std::size_t i = 0; i < places[rank].size(); ++i) *places[rank][i] = received[rank][i];
      sent[rank].clear();
      places[rank].clear();
    });
  }
}

template void ImagePart::read(const ArraySource&, Index, std::span<Pack<float>* const>, InspectPiece) const;
template void ImagePart::read(const ArraySource&, Index, std::span<Pack<double>* const>, InspectPiece) const;
template void pack_shared_image(const ArraySource&, Index, const Tiling&, std::span<Pack<float>* const>,
                                std::span<const int>, const Communicator&, InspectPiece);
template void pack_shared_image(const ArraySource&, Index, const Tiling&, std::span<Pack<double>* const>,
                                std::span<const int>, const Communicator&, InspectPiece);

}  // namespace eigenstep
