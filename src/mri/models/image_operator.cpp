#include "mri/models/image_operator.hpp"

#include "core/sharing.hpp"
#include "mri/models/sense_operator.hpp"

namespace eigenstep {
namespace {

template <class Real>
class RepackingOperator final : public ImageOperator<Real> {
 public:
  RepackingOperator(const Encoding<Real>& encoding, const ArraySource& maps, Index maps_image, double lambda)
      : model_(encoding, maps, maps_image),
        normal_(model_, encoding),
        space_(2 * maps.shape().voxels() * model_.sets(), model_.partition().communicator(), Field::complex),
        whole_(space_.size()),
        packed_in_(model_.space().size()),
        packed_out_(model_.space().local_size()),
        rhs_(space_.local_size()),
        data_(measure(encoding)) {
    find_offsets();
    plan_messages();
    normal_.select(0, lambda * model_.maps_scale() * model_.maps_scale());
    normal_.adjoint(encoding, packed_out_);
    unpack(1 / model_.maps_scale(), rhs_);
  }

  const Space& space() const override { return space_; }
  std::span<const Real> rhs() const override { return rhs_; }
  typename ImageOperator<Real>::Data data() const override { return data_; }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    std::copy(x.begin(), x.end(), whole_.data() + space_.first());
    space_.communicator().exchange(outgoing_, incoming_);
    for (Index i = 0; i < std::ssize(offsets_); ++i) {
      packed_in_[offsets_[i]] = whole_[2 * i];
      packed_in_[offsets_[i] + lanes] = whole_[2 * i + 1];
    }
    normal_.apply(std::span(packed_in_.data() + model_.space().first(), packed_out_.size()), packed_out_);
    unpack(1 / (model_.maps_scale() * model_.maps_scale()), y);
  }

 private:
  static typename ImageOperator<Real>::Data measure(const Encoding<Real>& encoding) {
    const TilePartition& partition = encoding.partition();
    std::vector<double> of_coils(partition.coils());
    for (Index coil = 0; coil < partition.coils(); ++coil) {
      if (partition.owns_coil(coil)) of_coils[coil] = encoding.squared_norm(0, coil);
    }
    share_values(partition.communicator(), std::span(of_coils));
    double squared_norm = 0;
    for (const double term : of_coils) squared_norm += term;
    return {squared_norm, encoding.samples_in(0) * partition.coils(), encoding.data_scale()};
  }

  void find_offsets() {
    const Tiling& tiling = model_.tiling();
    const Extent& extent = tiling.extent();
    const Index voxels = extent[0] * extent[1] * extent[2];
    for (Index i = 0; i < voxels * model_.sets(); ++i) {
      const Index line = i % voxels / extent[0];
      const Tiling::Place place = tiling.place({i % extent[0], line % extent[1], line / extent[1]});
      offsets_.push_back((i / voxels * tiling.tile_packs() + place.pack) * 2 * lanes + place.lane);
    }
  }

  void plan_messages() {
    const Communicator& communicator = space_.communicator();
    const auto parts = communicator.gather(std::array{space_.first(), space_.local_size()});
    const auto part_of = [&](int rank) {
      return std::as_writable_bytes(std::span(whole_.data() + parts[rank][0], parts[rank][1]));
    };
    for (int rank = 0; rank < communicator.size(); ++rank) {
      if (rank == communicator.rank()) continue;
      outgoing_.push_back({rank, part_of(communicator.rank())});
      incoming_.push_back({rank, part_of(rank)});
    }
  }

  void unpack(double factor, std::span<Real> y) const {
    const Real* packed = normal_.whole(packed_out_);
    space_.for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) {
        y[i] = static_cast<Real>(factor * packed[offsets_[(space_.first() + i) / 2] + i % 2 * lanes]);
      }
    });
  }

  SenseModel<Real> model_;
  SenseOperator<Real> normal_;
  Space space_;
  /// Where each voxel's real part lies in the packs.
  std::vector<Index> offsets_;
  mutable Buffer<Real> whole_, packed_in_, packed_out_;
  Buffer<Real> rhs_;
  typename ImageOperator<Real>::Data data_;
  std::vector<Communicator::Outgoing> outgoing_;
  std::vector<Communicator::Incoming> incoming_;
};

}  // namespace

template <class Real>
std::unique_ptr<ImageOperator<Real>> make_image_operator(const SenseProblem& problem, Index image,
                                                         double lambda, const Communicator& communicator) {
  const auto encoding = problem.encode<Real>(image, communicator, SenseProblem::Tiles::one);
  return std::make_unique<RepackingOperator<Real>>(*encoding, problem.maps(), problem.maps_image(image),
                                                   lambda);
}

template std::unique_ptr<ImageOperator<float>> make_image_operator(const SenseProblem&, Index, double,
                                                                   const Communicator&);
template std::unique_ptr<ImageOperator<double>> make_image_operator(const SenseProblem&, Index, double,
                                                                    const Communicator&);

}  // namespace eigenstep
