#include "mri/tiles/held_image.hpp"

namespace eigenstep {
namespace {

template <class Real>
class HeldTiles final : public HeldImage {
 public:
  HeldTiles(const SenseModel<Real>& model, Buffer<Real> x, double factor)
      : tiling_(model.tiling()),
        partition_(model.partition()),
        sets_(model.sets()),
        parts_(sets_ * tiling_.tile_packs(), partition_.communicator(), Block::capacity / (2 * lanes)),
        x_(std::move(x)),
        factor_(factor) {}

  void fetch(Index first, Index count, Complex* out) const override {
    const Box image{.extent = tiling_.extent()};
    const Extent from = image.point(first), to = image.point(first + count - 1);
    Box box{{0, 0, from[2]}, {image.extent[0], image.extent[1], to[2] + 1 - from[2]}};
    if (from[2] == to[2]) {
      box.first[1] = from[1] / lanes * lanes;
      box.extent[1] = to[1] + 1 - box.first[1];
    }
    const ImagePart part(tiling_, box);
    std::vector<Complex> voxels(partition_.communicator().is_root() ? box.size() : 0);
    for (Index set = 0; set < sets_; ++set) {
      const std::vector<Pack<Real>> packs = gather(part, set);
      if (voxels.empty()) continue;
      unpack_image(packs.data(), part.tiling().tile_packs(), part.tiling(), factor_, voxels.data());
      std::copy_n(&voxels[first - image.offset(box.first)], count, out + set * count);
    }
  }

 private:
  /// On the root.
  std::vector<Pack<Real>> gather(const ImagePart& part, Index set) const {
    const Communicator& ranks = partition_.communicator();
    const auto* own = reinterpret_cast<const Pack<Real>*>(x_.data());
    const Index tile_packs = tiling_.tile_packs();
    std::vector<Pack<Real>> sent;
    std::vector<std::vector<Index>> places(ranks.is_root() ? ranks.size() : 0);
    part.for_each_pack([&](Index pack, const Tiling::Place& place) {
      const bool is_split = partition_.splits_coils();
      const Index in_tile = set * tile_packs + place.pack;
      const int owner = is_split ? parts_.owner_of(in_tile) : partition_.owner_of(place.tile);
      const Index start = is_split ? -parts_.first() : partition_.own_index(place.tile) * sets_ * tile_packs;
      if (owner == ranks.rank()) sent.push_back(own[start + in_tile]);
      if (ranks.is_root()) places[owner].push_back(pack);
    });

    std::vector<Pack<Real>> received(ranks.is_root() ? part.packs() : 0), packs(received.size());
    Messages messages;
    messages.send(0, sent.data(), std::ssize(sent));
    Pack<Real>* next = received.data();
    for (int rank = 0; rank < std::ssize(places); next += places[rank++].size())
      messages.receive(rank, next, std::ssize(places[rank]));
    messages.exchange(ranks);
    next = received.data();
    for (const std::vector<Index>& of_rank : places) {
      for (const Index pack : of_rank) packs[pack] = *next++;
    }
    return packs;
  }

  Tiling tiling_;
  TilePartition partition_;
  Index sets_;
  /// Of the packs, where there is one tile.
  Shares parts_;
  Buffer<Real> x_;
  double factor_;
};

}  // namespace

template <class Real>
std::unique_ptr<HeldImage> hold_tiles(const SenseModel<Real>& model, Buffer<Real> x, double factor) {
  return std::make_unique<HeldTiles<Real>>(model, std::move(x), factor);
}

template std::unique_ptr<HeldImage> hold_tiles(const SenseModel<float>&, Buffer<float>, double);
template std::unique_ptr<HeldImage> hold_tiles(const SenseModel<double>&, Buffer<double>, double);

}  // namespace eigenstep
