// Shift-invariant wavelet shrinkage of whole images. haar_kernels.hpp has the formula.
//
// An image is cut into boxes of whole rows. A thread streams its box through all levels a plane at a time, so
// memory is read and written once. Each value is computed in the same way whichever box it lies in.
#include <algorithm>

#include "proximal/haar_kernels.hpp"
#include "proximal/penalty.hpp"
#include "proximal/redistribution.hpp"

namespace eigenstep {
namespace {

/// A third level lowers the error of a very noisy scan by about 1 %, and costs more than half as much again.
constexpr int wavelet_levels = 2;
/// A level's threshold, over that of the next finer one.
constexpr double threshold_decay = 0.3;
/// How far a voxel's result reaches within a plane, and from plane to plane.
constexpr Index plane_reach = 3 * (1 << (wavelet_levels - 1)) - 1, depth_reach = (1 << wavelet_levels) - 1;

Index wrapped(Index i, Index length) { return (i % length + length) % length; }

struct WaveletBox {
  Index image;
  IndexRange rows, planes;
};

/// One thread's padded planes.
template <class Real>
class WaveletStream {
 public:
  WaveletStream(const Extent& extent, const Space& space, Index most_rows)
      : extent_(extent),
        reals_(reals_each(space)),
        own_{space.first(), space.first() + space.local_size()},
        is_volume_(extent[2] > 1),
        width_((reals_ * (extent[0] + 2 * plane_reach) + 15) / 16 * 16),
        plane_size_((most_rows + 2 * plane_reach + 1) * width_),
        ring_size_(is_volume_ ? depth_reach + 1 : 1),
        planes_((4 + wavelet_levels * ring_size_ + ring_size_) * plane_size_),
        scratch_(haar_scratch_rows(1 << (wavelet_levels - 1)) * width_) {}

  /// `v` is the whole vector, and `x` this rank's part.
  void shrink(const WaveletBox& box, const Real* v, double threshold, Real* x) {
    box_ = box;
    const Index lag = is_volume_ ? depth_reach : 0, first = box.planes.first;
    for (Index front = first - lag; front < box.planes.end + lag; ++front) {
      load(v, front);
      for (int level = 0; level + 1 < wavelet_levels; ++level) {
        const Index z = front - lag_of(level);
        if (z < first - lag) break;
        haar_means(input(level, z), rows() + 2 * plane_reach - ((2 << level) - 1), means(level + 1, z));
      }
      const Index z = front - lag;
      const Real* removed = zeros();
      for (int level = wavelet_levels - 1; level >= 0 && z >= first - lag_of(level); --level)
        removed = remove(level, z, threshold * std::pow(threshold_decay, level), removed);
      if (z >= first) store(z, removed, x);
    }
  }

 private:
  Index rows() const { return box_.rows.end - box_.rows.first; }
  /// The planes before z that this level and the finer ones join to z.
  Index lag_of(int level) const { return is_volume_ ? (2 << level) - 1 : 0; }

  Real* plane(Index index) { return &planes_[index * plane_size_]; }
  const Real* zeros() { return plane(0); }
  /// The input of a level.
  Real* means(int level, Index z) { return plane(4 + level * ring_size_ + wrapped(z, ring_size_)); }
  /// What plane z − spacing has left for plane z.
  Real* carried(int level, Index z) {
    return plane(4 + wavelet_levels * ring_size_ + (1 << level) + wrapped(z, 1 << level));
  }

  HaarPlane<Real> input(int level, Index z) {
    const Index spacing = 1 << level;
    return {width_, spacing, reals_ * spacing, means(level, z),
            is_volume_ ? means(level, z + spacing) : nullptr};
  }

  Index start_of_row(Index y, Index z) const {
    const Index line =
        (box_.image * extent_[2] + wrapped(z, extent_[2])) * extent_[1] + wrapped(y, extent_[1]);
    return line * extent_[0] * reals_;
  }

  void load(const Real* v, Index z) {
    const Index length = reals_ * extent_[0], margin = reals_ * plane_reach;
    Real* row = means(0, z) + margin;
    for (Index y = box_.rows.first - plane_reach; y < box_.rows.end + plane_reach; ++y, row += width_) {
      std::copy_n(v + start_of_row(y, z), length, row);
      for (Index i = 0; i < margin; ++i) {
        row[length + i] = row[i];
        row[-1 - i] = row[length - 1 - i];
      }
    }
  }

  /// What this level and the coarser ones remove from plane z of this level's input.
  const Real* remove(int level, Index z, double threshold, const Real* coarser) {
    HaarShrinkage<Real> job{.in = input(level, z),
                            .is_difference = false,
                            .threshold = threshold,
                            .removed_from_means = coarser,
                            .first_row = plane_reach - ((1 << level) - 1),
                            .end_row = plane_reach + rows(),
                            .scratch = scratch_.data()};
    Real *of_sum = plane(1 + level % 2), *of_difference = plane(3);
    haar_removed(job, of_sum);
    if (!is_volume_) return of_sum;
    job.is_difference = true;
    haar_removed(job, of_difference);
    Real* carry = carried(level, z);
    const Index first = job.first_row * width_, end = job.end_row * width_;
#pragma omp simd
    for (Index i = first; i < end; ++i) {
      const Real sum = of_sum[i], difference = of_difference[i];
      of_sum[i] = (sum + difference) + carry[i];
      carry[i] = sum - difference;
    }
    return of_sum;
  }

  void store(Index z, const Real* removed, Real* x) {
    const Real* v = means(0, z);
    for (Index y = 0; y < rows(); ++y) {
      const Index start = start_of_row(box_.rows.first + y, z), origin = own_.first;
      const Index first = std::max(start, origin), end = std::min(start + reals_ * extent_[0], own_.end);
      const Index offset = (plane_reach + y) * width_ + reals_ * plane_reach - start;
#pragma omp simd
      for (Index i = first; i < end; ++i) x[i - origin] = v[i + offset] - removed[i + offset];
    }
  }

  Extent extent_;
  Index reals_;
  IndexRange own_;
  bool is_volume_;
  Index width_, plane_size_, ring_size_;
  Buffer<Real> planes_, scratch_;
  WaveletBox box_{};
};

template <class Real>
class WaveletShrinkage final : public Penalty<Real> {
 public:
  WaveletShrinkage(const Space& space, const Extent& extent, double lambda)
      : space_(space),
        lambda_(checked_lambda(lambda)),
        extent_(extent),
        slabs_(extent[2] > 1 ? extent[2] : extent[1]),
        slab_size_(reals_each(space) * extent[0] * (extent[2] > 1 ? extent[1] : 1)),
        halo_(space, [&](int /*rank*/, IndexRange own) {
          return with_halo(own, (1 + (extent[2] > 1 ? depth_reach : plane_reach)) * slab_size_,
                           slabs_ * slab_size_);
        }) {
    const int threads = threads_for(space.local_size());
    if (space.local_size() > 0) cut_into_boxes(threads);
    Index most_rows = 0;
    for (const WaveletBox& box : boxes_) most_rows = std::max(most_rows, box.rows.end - box.rows.first);
    for (Index i = 0; i < std::min<Index>(threads, std::ssize(boxes_)); ++i)
      streams_.emplace_back(extent, space, most_rows);
  }

  const Space& space() const override { return space_; }

  void proximal(std::span<const Real> v, double step, std::span<Real> x) const override {
    if (step * lambda_ == 0) return void(std::copy(v.begin(), v.end(), x.begin()));
    const Real* whole = halo_.fetch(v);
    const auto task = [&](Index box, int thread) {
      streams_[thread].shrink(boxes_[box], whole, step * lambda_, x.data());
    };
    parallel_for(std::ssize(boxes_), task, static_cast<int>(streams_.size()));
  }

 private:
  /// Piece `index` of `count` that are about equal.
  static IndexRange piece(IndexRange whole, Index index, Index count) {
    const Index size = whole.end - whole.first;
    return {whole.first + size * index / count, whole.first + size * (index + 1) / count};
  }

  /// Small boxes stay in cache and keep threads busy, but each computes its margins again.
  void cut_into_boxes(int threads) {
    constexpr Index most_rows = 64, thinnest = 16;
    const Index first = space_.first() / slab_size_;
    const Index end = (space_.first() + space_.local_size() + slab_size_ - 1) / slab_size_;
    const Index first_image = first / slabs_, images = (end - 1) / slabs_ + 1 - first_image;
    const Index wanted = (threads + images - 1) / images;
    for (Index image = first_image; image < first_image + images; ++image) {
      const IndexRange own{std::max<Index>(0, first - image * slabs_),
                           std::min(slabs_, end - image * slabs_)};
      const IndexRange rows = extent_[2] > 1 ? IndexRange{0, extent_[1]} : own;
      const IndexRange planes = extent_[2] > 1 ? own : IndexRange{0, 1};
      const Index row_count = rows.end - rows.first, fewest_bands = (row_count + most_rows - 1) / most_rows;
      const Index bands = std::min((fewest_bands + wanted - 1) / wanted * wanted,
                                   std::max(fewest_bands, row_count / thinnest));
      const Index layers =
          std::clamp<Index>((planes.end - planes.first) / thinnest, 1, (wanted + bands - 1) / bands);
      for (Index i = 0; i < bands * layers; ++i)
        boxes_.push_back({image, piece(rows, i % bands, bands), piece(planes, i / bands, layers)});
    }
  }

  Space space_;
  double lambda_;
  Extent extent_;
  /// Ranks work on whole slabs: the planes of a volume, or the rows of a plane.
  Index slabs_, slab_size_;
  Redistribution<Real> halo_;
  std::vector<WaveletBox> boxes_;
  mutable std::vector<WaveletStream<Real>> streams_;
};

}  // namespace

template <class Scalar>
SharedPenalty<Scalar> wavelet_penalty(const Shape& shape, double lambda, const Communicator& ranks) {
  Extent extent = shape.extent();
  std::stable_partition(extent.begin(), extent.end(), [](Index length) { return length > 1; });
  return std::make_shared<WaveletShrinkage<RealOf<Scalar>>>(shared_space_for<Scalar>(shape, ranks), extent,
                                                            lambda);
}

#define INSTANTIATE(Scalar) \
  template SharedPenalty<Scalar> wavelet_penalty<Scalar>(const Shape&, double, const Communicator&);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
