#include "mri/tiles/column_compression.hpp"

#include <cstring>
#include <numeric>

#include "core/random.hpp"
#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/tiles/column_compression.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "fourier/value-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

/// Vectors with an entry for each coil, in `width` lanes.
template <class Real>
struct CoilVectors {
  Index coils, lane;

  HWY_INLINE Value<Real> dot(const Pack<Real>* a, const Pack<Real>* b) const {
    Value<Real> sum = zero<Real>();
    for (Index c = 0; c < coils; ++c) sum = add_conjugate_product(sum, load(a[c], lane), load(b[c], lane));
    return sum;
  }
  /// y += factor · x.
  HWY_INLINE void add(Value<Real> factor, const Pack<Real>* x, Pack<Real>* y) const {
    for (Index c = 0; c < coils; ++c)
      store(add_product(load(y[c], lane), factor, load(x[c], lane)), y[c], lane);
  }
  /// Takes the part along a unit vector out of x.
  HWY_INLINE void remove(const Pack<Real>* unit, Pack<Real>* x) const {
    add(zero<Real>() - dot(unit, x), unit, x);
  }
  /// A vector that is too small to have a direction becomes zero.
  HWY_INLINE void normalise(Pack<Real>* x) const {
    const auto square = dot(x, x).re, least = broadcast(Real(1e-30));
    const auto scale =
        hn::IfThenElseZero(square > least, broadcast(Real{1}) / hn::Sqrt(hn::Max(square, least)));
    for (Index c = 0; c < coils; ++c) {
      const Value<Real> value = load(x[c], lane);
      store(Value<Real>{scale * value.re, scale * value.im}, x[c], lane);
    }
  }
};

template <class Real>
HWY_INLINE Real random_sign(std::uint64_t seed, Index index) {
  return (random_bits(seed, index) & 1) != 0 ? 1 : -1;
}

/// Neighbouring voxels go into different sums, so that a small object keeps its rank.
template <class Real>
void take_sketch(const Pack<Real>* maps, ColumnCompression<Real>& out) {
  constexpr Index sketches = ColumnCompression<Real>::sketches;
  std::memset(out.sketch.data(), 0, out.sketch.size() * sizeof(Pack<Real>));
  for (Index first = 0; first < out.packs; first += sketches) {
    const std::uint64_t signs = random_bits(0, first);
    const Index count = std::min(sketches, out.packs - first);
    for (Index c = 0; c < out.coils; ++c) {
      const Pack<Real>* voxels = maps + c * out.packs + first;
      for (Index i = 0; i < count; ++i) {
        Pack<Real>& sum = out.sketch[i * out.coils + c];
        const Real sign = static_cast<Real>(static_cast<int>(signs >> i << 1 & 2) - 1);
        for (Index lane = 0; lane < lanes; lane += width<Real>)
          store(add_scaled(load(sum, lane), sign, load(voxels[i], lane)), sum, lane);
      }
    }
  }
}

/// Σ |pack|², in an order that is the same for every width of vector.
template <class Real>
double energy_of(const Buffer<Pack<Real>>& packs) {
  Weights<Real> sums{};
  for (Index lane = 0; lane < lanes; lane += width<Real>) {
    auto sum = broadcast(Real{0});
    for (const Pack<Real>& pack : packs) sum = sum + squared_size(load(pack, lane));
    hn::Store(sum, Tag<Real>(), &sums.of_lane[lane]);
  }
  return std::accumulate(sums.of_lane.begin(), sums.of_lane.end(), 0.0);
}

/// Basis vector k is one step of the power method on what is left of the sketch, and is then taken out of it.
template <class Real>
void extend_basis(Index k, ColumnCompression<Real>& out) {
  const Index coils = out.coils, rows = ColumnCompression<Real>::sketches;
  Pack<Real>*vector = &out.basis[k * coils], *start = vector + coils;
  std::memset(vector, 0, 2 * coils * sizeof(Pack<Real>));
  for (Index lane = 0; lane < lanes; lane += width<Real>) {
    const CoilVectors<Real> in{coils, lane};
    for (Index i = 0; i < rows; ++i)
      in.add({broadcast(random_sign<Real>(k + 1, i)), broadcast(Real{0})}, &out.sketch[i * coils], start);
    in.normalise(start);
    for (Index i = 0; i < rows; ++i)
      in.add(in.dot(&out.sketch[i * coils], start), &out.sketch[i * coils], vector);
    // Twice, for a column of which only rounding errors are left.
    for (int pass = 0; pass < 2; ++pass) {
      for (Index earlier = 0; earlier < k; ++earlier) in.remove(&out.basis[earlier * coils], vector);
      in.normalise(vector);
    }
    for (Index i = 0; i < rows; ++i) in.remove(vector, &out.sketch[i * coils]);
  }
}

/// `Count` virtual coils from `first` on, at one voxel. Returns the sum of their |S|².
template <int Count, class Real>
HWY_INLINE auto mix_voxel(const Pack<Real>* voxel, Index first, Index lane,
                          const ColumnCompression<Real>& out, Pack<Real>* mixed) {
  const Index coils = out.coils;
  const Pack<Real>* basis = &out.basis[first * coils];
  Value<Real> sums[Count];
#pragma GCC unroll 4
  for (int k = 0; k < Count; ++k) sums[k] = zero<Real>();
  for (Index c = 0; c < coils; ++c) {
    const Value<Real> value = load(voxel[c], lane);
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k)
      sums[k] = add_conjugate_product(sums[k], load(basis[k * coils + c], lane), value);
  }
  auto energy = broadcast(Real{0});
#pragma GCC unroll 4
  for (int k = 0; k < Count; ++k) {
    store(sums[k], mixed[(first + k) * out.packs], lane);
    energy = energy + squared_size(sums[k]);
  }
  return energy;
}

/// Writes the maps of `count` virtual coils. False if some voxel loses more than `largest_loss`.
template <class Real>
bool mix_maps(const Pack<Real>* maps, Index count, Real largest_loss, ColumnCompression<Real>& out) {
  // Coils lie a multiple of the cache's period apart at many lengths, so a voxel's values are gathered first.
  Pack<Real>* voxel = out.sketch.data();
  auto worst = broadcast(Real{0});
  for (Index i = 0; i < out.packs; ++i) {
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      auto loss = broadcast(Real{0});
      for (Index c = 0; c < out.coils; ++c) {
        const Value<Real> value = load(maps[c * out.packs + i], lane);
        store(value, voxel[c], lane);
        loss = loss + squared_size(value);
      }
      Index k = 0;
      for (; k + 4 <= count; k += 4) loss = loss - mix_voxel<4>(voxel, k, lane, out, &out.maps[i]);
      if (count - k == 3) loss = loss - mix_voxel<3>(voxel, k, lane, out, &out.maps[i]);
      if (count - k == 2) loss = loss - mix_voxel<2>(voxel, k, lane, out, &out.maps[i]);
      if (count - k == 1) loss = loss - mix_voxel<1>(voxel, k, lane, out, &out.maps[i]);
      worst = hn::Max(worst, hn::Abs(loss));
    }
  }
  return hn::AllTrue(Tag<Real>(), worst <= broadcast(largest_loss));
}

template <class Real>
Index compress(const Pack<Real>* maps, AllowedLoss loss, ColumnCompression<Real>& out) {
  take_sketch(maps, out);
  const double allowed = loss.share * energy_of(out.sketch);
  for (Index count = 1; count <= out.most; ++count) {
    extend_basis(count - 1, out);
    if (energy_of(out.sketch) <= allowed)
      return mix_maps(maps, count, static_cast<Real>(loss.largest), out) ? count : 0;
  }
  return 0;
}

}  // namespace

Index compress_floats(const Pack<float>* maps, AllowedLoss loss, ColumnCompression<float>& out) {
  return compress(maps, loss, out);
}

Index compress_doubles(const Pack<double>* maps, AllowedLoss loss, ColumnCompression<double>& out) {
  return compress(maps, loss, out);
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace eigenstep {

template <class Real>
Index compress_columns(const Pack<Real>* maps, AllowedLoss loss, ColumnCompression<Real>& out) {
  if constexpr (std::is_same_v<Real, float>) {
    return EIGENSTEP_DISPATCH(compress_floats)(maps, loss, out);
  } else {
    return EIGENSTEP_DISPATCH(compress_doubles)(maps, loss, out);
  }
}

template Index compress_columns(const Pack<float>*, AllowedLoss, ColumnCompression<float>&);
template Index compress_columns(const Pack<double>*, AllowedLoss, ColumnCompression<double>&);

}  // namespace eigenstep
#endif
