// The public SENSE operators. Each is its plain composition, with the fused kernel as its normal product.
#include <eigenstep/mri_operators.hpp>

#include "fourier/toeplitz.hpp"
#include "mri/models/cartesian.hpp"
#include "mri/models/sense_normal.hpp"
#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

template <class Scalar, class Real = RealOf<Scalar>>
LinearOperator<Scalar> fuse(const LinearOperator<Scalar>& plain, const Tiling& tiling,
                            TransferFunction<Real> transfer, const ArraySource& maps) {
  const TilePartition partition(tiling.tiles(), maps.shape()[axis::coil], {});
  SenseModel<Real> model(tiling, partition, std::make_shared<Convolution<Real>>(tiling, std::move(transfer)),
                         maps, 0);
  return with_normal(plain, std::make_shared<SenseNormal<Real>>(std::move(model), 0));
}

/// The mask on every point of the grid.
Mask expand(const Array& mask, const Extent& grid) {
  const Extent given = mask.shape().extent();
  const Box stored{.extent = given};
  Mask whole{squeezed(grid)};
  Box{.extent = grid}.for_each([&](const Extent& k) {
    whole.sampled.push_back(mask[stored.offset({k[0] % given[0], k[1] % given[1], k[2] % given[2]})] != 0.0F);
  });
  return whole;
}

}  // namespace

template <class Scalar>
LinearOperator<Scalar> coil_maps(const ArraySource& maps) {
  const Shape& shape = maps.shape();
  if (shape.images() != 1)
    throw Error("the maps are " + shape.to_string() + ", and must be grid x coils x sets");
  const Array values = Array::copy_of(maps);
  return multiply<Scalar>(std::vector<Scalar>(values.begin(), values.end()), shape,
                          Shape(shape.extent(), shape[axis::coil]),
                          Shape(shape.extent(), 1, shape[axis::set]));
}

template <class Scalar>
LinearOperator<Scalar> sense(const ArraySource& maps, const ArraySource& mask) {
  if (mask.shape().size() != mask.shape().voxels()) {
    throw Error("the mask is " + mask.shape().to_string() + ", and must have only the grid's three axes");
  }
  const auto S = coil_maps<Scalar>(maps);
  const auto plain = sampling<Scalar>(mask, S.output()) * fft<Scalar>(S.output(), {0, 1, 2}) * S;

  const Mask sampled = expand(Array::copy_of(mask), maps.shape().extent());
  const Tiling tiling(sampled.extent, sampled.varying_axes());
  return fuse(plain, tiling, CartesianEncoding<RealOf<Scalar>>(sampled, tiling, 1, {}).transfer(), maps);
}

template <class Scalar>
LinearOperator<Scalar> non_cartesian_sense(const ArraySource& maps, const ArraySource& trajectory) {
  const auto S = coil_maps<Scalar>(maps);
  const auto plain = nufft<Scalar>(S.output(), trajectory) * S;

  const Array points = Array::copy_of(trajectory);
  const Extent grid = maps.shape().extent();
  const TransferFunction<float> toeplitz = PointSpread(Nufft(points, grid), points).toeplitz();
  return fuse(plain, Tiling(squeezed(grid)), toeplitz.as<RealOf<Scalar>>(), maps);
}

Array sampling_mask(const ArraySource& kspace) {
  Shape shape = kspace.shape();
  const Index voxels = shape.voxels(), channels = shape.channels();
  shape[axis::coil] = shape[axis::set] = 1;
  Array mask(shape);
  const Array values = Array::copy_of(kspace);
  for (Index i = 0; i < values.size(); ++i) {
    if (values[i] != Complex(0)) mask[i / (voxels * channels) * voxels + i % voxels] = 1;
  }
  return mask;
}

#define INSTANTIATE(Scalar)                                                      \
  template LinearOperator<Scalar> coil_maps(const ArraySource&);                 \
  template LinearOperator<Scalar> sense(const ArraySource&, const ArraySource&); \
  template LinearOperator<Scalar> non_cartesian_sense(const ArraySource&, const ArraySource&);
EIGENSTEP_FOR_EACH_COMPLEX(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
