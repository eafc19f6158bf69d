// (D x)[i] = x[i] − x[i − 1] along each of some axes, and its adjoint (Dᴴ y)[i] = y[i] − y[i + 1].
#include <algorithm>

#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

Shape with_new_axis(Shape shape, Index length) {
  int free = axis::count;
  while (free > 0 && shape[free - 1] == 1) --free;
  if (free == axis::count)
    throw Error("an array of " + shape.to_string() + " has no axis left for its differences");
  shape[free] = length;
  return shape;
}

template <class Scalar>
class FiniteDifferences final : public ArrayMap<Scalar> {
 public:
  FiniteDifferences(const Shape& shape, const std::vector<int>& axes, Boundary boundary)
      : ArrayMap<Scalar>(with_new_axis(shape, std::ssize(axes)), shape),
        size_(shape.size()),
        is_periodic_(boundary == Boundary::periodic) {
    for (const int axis : axes) axes_.push_back({stride_of(shape, axis), stride_of(shape, axis + 1)});
  }

 private:
  /// Neighbours lie `stride` apart, within blocks of `period` elements.
  struct Axis {
    Index stride, period;
  };

  void forward(const Scalar* x, Scalar* y) const override {
    for_each_run([&](Index part, Index first, Index end, Index before, Index /*after*/) {
      Scalar* out = y + part * size_;
      if (before >= 0 && !is_periodic_) {
        std::fill(out + first, out + end, Scalar{});
      } else {
        for (Index i = first; i < end; ++i) out[i] = x[i] - x[i + before];
      }
    });
  }

  void backward(const Scalar* y, Scalar* x) const override {
    for_each_run([&](Index part, Index first, Index end, Index before, Index after) {
      const Scalar* in = y + part * size_;
      if (part == 0) std::fill(x + first, x + end, Scalar{});
      for (Index i = first; (is_periodic_ || before < 0) && i < end; ++i) x[i] += in[i];
      for (Index i = first; (is_periodic_ || after > 0) && i < end; ++i) x[i] -= in[i + after];
    });
  }

  /// Calls visit(part, first, end, before, after) on runs of elements whose neighbours along axis number
  /// `part` lie at i + before and i + after. At an end of the axis, that offset wraps round and changes sign.
  void for_each_run(const auto& visit) const {
    constexpr Index piece = 4096;
    const auto task = [&](Index index, int /*thread*/) {
      const Index last = std::min(size_, (index + 1) * piece);
      for (Index part = 0; part < std::ssize(axes_); ++part) {
        const auto [stride, period] = axes_[part];
        for (Index first = index * piece, end = 0; first < last; first = end) {
          const Index at = first % period;
          const bool is_first = at < stride, is_last = at >= period - stride;
          end = std::min(last, first - at + (is_first ? stride : is_last ? period : period - stride));
          visit(part, first, end, is_first ? period - stride : -stride, is_last ? stride - period : stride);
        }
      }
    };
    parallel_for((size_ + piece - 1) / piece, task, threads_for(size_));
  }

  Index size_;
  bool is_periodic_;
  std::vector<Axis> axes_;
};

}  // namespace

template <class Scalar>
LinearOperator<Scalar> finite_differences(const Shape& shape, const std::vector<int>& axes,
                                          Boundary boundary) {
  if (axes.empty()) throw Error("finite differences need at least one axis");
  check_axes(axes);
  return make_linear_operator<FiniteDifferences<Scalar>>(shape, axes, boundary);
}

#define INSTANTIATE(Scalar) \
  template LinearOperator<Scalar> finite_differences(const Shape&, const std::vector<int>&, Boundary);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
