#include "mri/models/sense_normal.hpp"

#include "core/parallel.hpp"

namespace eigenstep {

template <class Real>
SenseNormal<Real>::SenseNormal(SenseModel<Real> model, double lambda, const Encoding<Real>* encoding)
    : model_(std::move(model)),
      lambda_(lambda * model_.maps_scale() * model_.maps_scale()),
      voxels_(Box{.extent = model_.tiling().extent()}.size()),
      space_(2 * voxels_ * model_.sets(), model_.partition().communicator(), Field::complex),
      packed_x_(model_.tiling().tiles() * model_.space().size()),
      packed_y_(model_.tiling().tiles() * model_.space().local_size()) {
  const Index workers = std::min<Index>(available_threads(), model_.tiling().tiles());
  normals_.reserve(workers);
  for (Index i = 0; i < workers; ++i) normals_.emplace_back(model_, encoding);
  if (space_.communicator().size() > 1) plan_messages();
}

template <class Real>
void SenseNormal<Real>::plan_messages() {
  const Communicator& ranks = space_.communicator();
  whole_ = Buffer<Real>(space_.size());
  const auto parts = ranks.gather(std::array{space_.first(), space_.local_size()});
  const auto part_of = [&](int rank) {
    return std::as_writable_bytes(std::span(whole_.data() + parts[rank][0], parts[rank][1]));
  };
  for (int rank = 0; rank < ranks.size(); ++rank) {
    if (rank == ranks.rank()) continue;
    outgoing_.push_back({rank, part_of(ranks.rank())});
    incoming_.push_back({rank, part_of(rank)});
  }
}

template <class Real>
void SenseNormal<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  if (whole_.size() > 0) {
    std::copy(x.begin(), x.end(), whole_.data() + space_.first());
    space_.communicator().exchange(outgoing_, incoming_);
    x = whole_;
  }
  const Index packs = model_.tiling().tile_packs();
  for (Index set = 0; set < model_.sets(); ++set) {
    pack_voxels(reinterpret_cast<const std::complex<Real>*>(x.data()) + set * voxels_, model_.tiling(),
                reinterpret_cast<Pack<Real>*>(packed_x_.data()) + set * packs, model_.sets() * packs);
  }
  on_tiles([](const auto& normal, auto in, auto out) { normal.apply(in, out); },
           1 / (model_.maps_scale() * model_.maps_scale()), y);
}

template <class Real>
void SenseNormal<Real>::adjoint(const Encoding<Real>& encoding, std::span<Real> b) const {
  on_tiles([&](const auto& normal, auto /*in*/, auto out) { normal.adjoint(encoding, out); },
           1 / model_.maps_scale(), b);
}

template <class Real>
void SenseNormal<Real>::on_tiles(TileProduct product, double factor, std::span<Real> y) const {
  const Space& of_tile = model_.space();
  const Index size = of_tile.local_size(), packs = model_.tiling().tile_packs();
  const auto task = [&](Index tile, int thread) {
    normals_[thread].select(tile, lambda_);
    product(normals_[thread], std::span(packed_x_.data() + tile * size + of_tile.first(), size),
            std::span(packed_y_.data() + tile * size, size));
  };
  parallel_for(model_.tiling().tiles(), task, static_cast<int>(normals_.size()));

  const auto* results = reinterpret_cast<const Pack<Real>*>(normals_.front().whole(packed_y_));
  auto* image = reinterpret_cast<std::complex<Real>*>(whole_.size() > 0 ? whole_.data() : y.data());
  for (Index set = 0; set < model_.sets(); ++set) {
    unpack_image(results + set * packs, model_.sets() * packs, model_.tiling(), factor,
                 image + set * voxels_);
  }
  if (whole_.size() > 0) std::copy_n(whole_.data() + space_.first(), y.size(), y.begin());
}

template class SenseNormal<float>;
template class SenseNormal<double>;

}  // namespace eigenstep
