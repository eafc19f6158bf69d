// Total variation as a dual penalty, with the differences fused into its passes. K x is the backward
// difference along each axis, and p has a vector for each.
#include "proximal/total_variation.hpp"

#include <algorithm>

#include "core/clones.hpp"
#include "proximal/redistribution.hpp"

namespace eigenstep {
namespace {

constexpr std::size_t most_axes = 4;

struct DifferenceAxis {
  /// Neighbours lie `stride` reals apart, within blocks of `period`.
  Index stride, period;
  bool is_periodic;
  double weight;
};

/// Axes whose differences share a square root, on one block of a vector.
template <class Real>
struct DifferenceGroup {
  std::span<const DifferenceAxis> axes;
  bool is_complex;
  /// The block's global index and size.
  Index first, size;
  /// The whole vector.
  const Real* x;
  /// The block of p for the first axis, and the distance to that for the next.
  Real* p;
  Index p_stride;
};

template <class Real>
using BlockOfReals = std::array<Real, Block::capacity>;

/// out = x − its neighbour, which is the one before it or the one after. It is 0 where there is none before,
/// and x itself where there is none after.
template <class Real>
[[gnu::always_inline]] inline void differences(const DifferenceAxis& axis, bool is_backward, const Real* x,
                                               Index first, Index size, Real* out) {
  const Index wrap = axis.period - axis.stride, border = is_backward ? axis.stride : wrap;
  for (Index done = 0, at = first % axis.period; done < size;) {
    const Index count = std::min(size - done, (at < border ? border : axis.period) - at);
    const bool wraps = (at < border) == is_backward;
    const Real* in = x + first + done;
    const Real* neighbours = in + (is_backward ? 1 : -1) * (wraps ? wrap : -axis.stride);
    if (wraps && !axis.is_periodic) {
      for (Index i = 0; i < count; ++i) out[done + i] = is_backward ? 0 : in[i];
    } else {
#pragma omp simd
      for (Index i = 0; i < count; ++i) out[done + i] = in[i] - neighbours[i];
    }
    done += count;
    at = at + count == axis.period ? 0 : at + count;
  }
}

/// Gives the real and the imaginary part of each scalar the sum of their squares.
template <class Real>
[[gnu::always_inline]] inline void add_pairs(Real* squares, Index size) {
#pragma omp simd
  for (Index i = 0; i < size / 2; ++i)
    squares[2 * i] = squares[2 * i + 1] = squares[2 * i] + squares[2 * i + 1];
}

/// p = the projection of p + factor · K x. Returns ‖Δp‖².
template <class Real>
[[gnu::always_inline]] inline double ascend_group(const DifferenceGroup<Real>& group, Real factor) {
  const Index size = group.size;
  std::array<BlockOfReals<Real>, most_axes> moved;
  BlockOfReals<Real> scales{};
  for (Index a = 0; a < std::ssize(group.axes); ++a) {
    Real* q = moved[a].data();
    const Real* p = group.p + a * group.p_stride;
    differences(group.axes[a], true, group.x, group.first, size, q);
#pragma omp simd
    for (Index i = 0; i < size; ++i) {
      q[i] = p[i] + factor * q[i];
      scales[i] += q[i] * q[i];
    }
  }
  if (group.is_complex) add_pairs(scales.data(), size);
#pragma omp simd
  for (Index i = 0; i < size; ++i) scales[i] = 1 / std::sqrt(scales[i]);
#pragma omp simd
  for (Index i = 0; i < size; ++i) scales[i] = scales[i] < 1 ? scales[i] : 1;
  double change = 0;
  for (Index a = 0; a < std::ssize(group.axes); ++a) {
    Real *q = moved[a].data(), *p = group.p + a * group.p_stride;
#pragma omp simd
    for (Index i = 0; i < size; ++i) {
      const Real projected = scales[i] * q[i];
      q[i] = projected - p[i];
      p[i] = projected;
    }
    change += dot(q, q, size);
  }
  return change;
}

/// x = v − factor · Kᴴp on one block, for one axis. `p` is the whole vector, and x may be v.
template <class Real>
[[gnu::always_inline]] inline void subtract_adjoint(const DifferenceAxis& axis, const Real* p, Block block,
                                                    Real factor, const Real* v, Real* x) {
  BlockOfReals<Real> adjoint;
  differences(axis, false, p, block.first, block.size, adjoint.data());
#pragma omp simd
  for (Index i = 0; i < block.size; ++i) x[i] = v[i] - factor * adjoint[i];
}

EIGENSTEP_CLONES double ascend_block(const DifferenceGroup<float>& group, float factor) {
  return ascend_group(group, factor);
}
double ascend_block(const DifferenceGroup<double>& group, double factor) {
  return ascend_group(group, factor);
}

EIGENSTEP_CLONES void primal_block(const DifferenceAxis& axis, const float* p, Block block, float factor,
                                   const float* v, float* x) {
  subtract_adjoint(axis, p, block, factor, v, x);
}
void primal_block(const DifferenceAxis& axis, const double* p, Block block, double factor, const double* v,
                  double* x) {
  subtract_adjoint(axis, p, block, factor, v, x);
}

template <class Real>
class TotalVariation final : public DualPenalty<Real> {
 public:
  /// The first `isotropic` axes are one group, and the rest another.
  TotalVariation(const Space& space, std::vector<DifferenceAxis> axes, std::size_t isotropic, double lambda)
      : space_(space),
        axes_(std::move(axes)),
        groups_{std::span(axes_).first(isotropic), std::span(axes_).subspan(isotropic)},
        lambda_(checked_lambda(lambda)),
        x_halo_(halo_for(axes_)) {
    for (const DifferenceAxis& axis : axes_) p_halos_.push_back(halo_for({&axis, 1}));
  }

  const Space& space() const override { return space_; }
  const Space& dual_space() const override { return space_; }
  Index dual_parts() const override { return std::ssize(axes_); }

  void primal(std::span<const Real> v, double step, std::span<const Real> p,
              std::span<Real> x) const override {
    if (axes_.empty()) std::copy(v.begin(), v.end(), x.begin());
    std::array<const Real*, most_axes + 1> whole{};
    for (std::size_t a = 0; a < axes_.size(); ++a)
      whole[a] = p_halos_[a].fetch(p.subspan(a * v.size(), v.size()));
    space_.for_each([&](Block block) {
      for (std::size_t a = 0; a < axes_.size(); ++a) {
        primal_block(axes_[a], whole[a], {space_.first() + block.first, block.size},
                     static_cast<Real>(step * lambda_ * axes_[a].weight),
                     a == 0 ? &v[block.first] : &x[block.first], &x[block.first]);
      }
    });
  }

  /// Each axis has its own step, so that a weight does not slow the others. ‖K‖² is at most 4 an axis.
  double ascend(std::span<const Real> x, double step, std::span<Real> p) const override {
    if (step * lambda_ == 0) return 0;
    const Real* whole = x_halo_.fetch(x);
    const double squared_norm = 4 * static_cast<double>(axes_.size());
    return sum_over_blocks(space_, [&](Block block) {
      double change = 0;
      for (const std::span<const DifferenceAxis> axes : groups_) {
        if (axes.empty()) continue;
        const double weight = step * lambda_ * axes.front().weight;
        const double factor =
            std::min<double>(1 / (weight * squared_norm), std::numeric_limits<Real>::max() / 1e8);
        Real* first_p = &p[(axes.data() - axes_.data()) * x.size() + block.first];
        change += weight * weight * squared_norm *
                  ascend_block({axes, space_.field() == Field::complex, space_.first() + block.first,
                                block.size, whole, first_p, std::ssize(x)},
                               static_cast<Real>(factor));
      }
      return change;
    });
  }

  std::optional<double> value(std::span<const Real> x) const override {
    const Real* whole = x_halo_.fetch(x);
    return lambda_ * sum_over_blocks(space_, [&](Block block) {
             double sum = 0;
             for (const std::span<const DifferenceAxis> axes : groups_) {
               BlockOfReals<double> squares{};
               for (const DifferenceAxis& axis : axes) {
                 BlockOfReals<Real> d;
                 differences(axis, true, whole, space_.first() + block.first, block.size, d.data());
                 for (Index i = 0; i < block.size; ++i)
                   squares[i / reals_each(space_)] += std::pow(axis.weight * d[i], 2);
               }
               for (const double square : squares) sum += std::sqrt(square);
             }
             return sum;
           });
  }

 private:
  Redistribution<Real> halo_for(std::span<const DifferenceAxis> axes) const {
    return {space_, [&](int /*rank*/, IndexRange own) {
              std::vector<IndexRange> ranges;
              for (const DifferenceAxis& axis : axes) {
                for (const IndexRange range : with_halo(own, axis.stride, axis.period))
                  ranges.push_back(range);
              }
              return ranges;
            }};
  }

  Space space_;
  std::vector<DifferenceAxis> axes_;
  std::array<std::span<const DifferenceAxis>, 2> groups_;
  double lambda_;
  Redistribution<Real> x_halo_;
  std::vector<Redistribution<Real>> p_halos_;
};

}  // namespace

template <class Real>
SharedPenalty<Real> total_variation_with_frames(const Space& space, const Shape& shape,
                                                const std::vector<int>& axes, double lambda,
                                                double frame_weight) {
  if (axes.empty() || axes.size() > most_axes) throw Error("total variation needs from one to four axes");
  check_axes(axes);
  std::vector<DifferenceAxis> used;
  const auto add = [&](int axis, bool is_periodic, double weight) {
    const Index stride = reals_each(space) * stride_of(shape, axis);
    if (shape[axis] > 1 && weight > 0) used.push_back({stride, stride * shape[axis], is_periodic, weight});
  };
  for (const int axis : axes) add(axis, true, 1);
  const std::size_t isotropic = used.size();
  add(axis::time, false, frame_weight);
  return std::make_shared<TotalVariation<Real>>(space, std::move(used), isotropic, lambda);
}

template <class Scalar>
SharedPenalty<Scalar> total_variation(const Shape& shape, const std::vector<int>& axes, double lambda,
                                      const Communicator& ranks) {
  return total_variation_with_frames<RealOf<Scalar>>(shared_space_for<Scalar>(shape, ranks), shape, axes,
                                                     lambda, 0);
}

template SharedPenalty<float> total_variation_with_frames<float>(const Space&, const Shape&,
                                                                 const std::vector<int>&, double, double);
template SharedPenalty<double> total_variation_with_frames<double>(const Space&, const Shape&,
                                                                   const std::vector<int>&, double, double);
#define INSTANTIATE(Scalar)                                                                             \
  template SharedPenalty<Scalar> total_variation<Scalar>(const Shape&, const std::vector<int>&, double, \
                                                         const Communicator&);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
