// Products element by element, with broadcasting and summation: diagonals, sampling masks and coil maps.
#include <algorithm>
#include <cmath>

#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

/// The loops of to = Σ w · from. Each element of `to` adds its terms in one order, on any number of threads.
class Contraction {
 public:
  Contraction(const Shape& weights, const Shape& from, const Shape& to) : size_(to.size()) {
    const auto step = [](const Shape& shape, int axis) {
      return shape[axis] > 1 ? stride_of(shape, axis) : 0;
    };
    for (int axis = 0; axis < axis::count; ++axis) {
      const Index length = std::max({weights[axis], from[axis], to[axis]});
      if (length > 1) append(to[axis] > 1 ? kept_ : summed_, {length, step(weights, axis), step(from, axis)});
    }
    if (kept_.empty()) kept_.push_back({1, 0, 0});
    for (const Loop& loop : summed_) terms_ *= loop.length;
  }

  template <bool Conjugate, class Scalar>
  void run(const Scalar* weights, const Scalar* from, Scalar* to) const {
    const Loop inner = kept_.front();
    const Index lines = size_ / inner.length, pieces = (inner.length + piece - 1) / piece;
    const Index lines_a_task = std::max<Index>(1, piece / inner.length);
    const auto task = [&](Index index, int /*thread*/) {
      const Index first = index % pieces * piece, count = std::min(piece, inner.length - first);
      const Index first_line = index / pieces * lines_a_task;
      for (Index line = first_line; line < std::min(lines, first_line + lines_a_task); ++line) {
        const Offsets start = locate(kept_, line * inner.length + first);
        Scalar* out = to + line * inner.length + first;
        std::fill_n(out, count, Scalar{});
        for (Index term = 0; term < terms_; ++term) {
          const Offsets at = locate(summed_, term);
          add_run<Conjugate>(weights + start.weights + at.weights, from + start.from + at.from, inner, count,
                             out);
        }
      }
    };
    parallel_for((lines + lines_a_task - 1) / lines_a_task * pieces, task, threads_for(size_ * terms_));
  }

 private:
  /// So many elements of the sum stay in the first-level cache.
  static constexpr Index piece = 2048;

  struct Loop {
    Index length, weights_step, from_step;
  };
  struct Offsets {
    Index weights = 0, from = 0;
  };

  /// A loop that continues the last one joins it.
  static void append(std::vector<Loop>& loops, const Loop& next) {
    Loop* last = loops.empty() ? nullptr : &loops.back();
    if (last != nullptr && next.weights_step == last->length * last->weights_step &&
        next.from_step == last->length * last->from_step) {
      last->length *= next.length;
    } else {
      loops.push_back(next);
    }
  }

  static Offsets locate(const std::vector<Loop>& loops, Index index) {
    Offsets at;
    for (const Loop& loop : loops) {
      at.weights += index % loop.length * loop.weights_step;
      at.from += index % loop.length * loop.from_step;
      index /= loop.length;
    }
    return at;
  }

  template <bool Conjugate, class Scalar>
  static void add_run(const Scalar* weights, const Scalar* from, const Loop& loop, Index count, Scalar* out) {
    const auto add = [&](Index weights_step, Index from_step) {
      for (Index i = 0; i < count; ++i) {
        Scalar weight = weights[i * weights_step];
        if constexpr (Conjugate && !std::is_floating_point_v<Scalar>) weight = std::conj(weight);
        out[i] += weight * from[i * from_step];
      }
    };
    // The usual steps are spelt out, so that their loops are vectorised.
    if (loop.from_step == 1 && loop.weights_step == 1) return add(1, 1);
    if (loop.from_step == 1 && loop.weights_step == 0) return add(0, 1);
    add(loop.weights_step, loop.from_step);
  }

  Index size_, terms_ = 1;
  std::vector<Loop> kept_, summed_;
};

template <class Scalar>
class Multiplication final : public ArrayMap<Scalar> {
 public:
  Multiplication(std::span<const Scalar> values, const Shape& values_shape, const Shape& output,
                 const Shape& input)
      : ArrayMap<Scalar>(output, input),
        values_(std::ssize(values)),
        forward_(values_shape, input, output),
        backward_(values_shape, output, input) {
    std::copy(values.begin(), values.end(), values_.begin());
  }

 private:
  void forward(const Scalar* x, Scalar* y) const override { forward_.run<false>(values_.data(), x, y); }
  void backward(const Scalar* y, Scalar* x) const override { backward_.run<true>(values_.data(), y, x); }

  Buffer<Scalar> values_;
  Contraction forward_, backward_;
};

template <class Scalar>
LinearOperator<Scalar> diagonal_of(const Array& weights, const Shape& shape, const std::string& what) {
  for (int axis = 0; axis < axis::count; ++axis) {
    if (weights.shape()[axis] == 1 || weights.shape()[axis] == shape[axis]) continue;
    throw Error(what + " of " + weights.shape().to_string() + " cannot be applied to " + shape.to_string() +
                ": each length must be the same, or 1");
  }
  std::vector<Scalar> values;
  values.reserve(weights.size());
  for (const Complex weight : weights) {
    if constexpr (std::is_floating_point_v<Scalar>) {
      if (weight.imag() != 0) throw Error("a real operator cannot have complex weights");
      values.push_back(weight.real());
    } else {
      values.emplace_back(weight);
    }
  }
  return multiply<Scalar>(values, weights.shape(), shape, shape);
}

}  // namespace

template <class Scalar>
LinearOperator<Scalar> multiply(std::span<const Scalar> values, const Shape& values_shape,
                                const Shape& output, const Shape& input) {
  if (std::ssize(values) != values_shape.size()) {
    throw Error(std::to_string(values.size()) + " values cannot have the shape " + values_shape.to_string());
  }
  for (int axis = 0; axis < axis::count; ++axis) {
    const Index length = std::max({values_shape[axis], output[axis], input[axis]});
    for (const Shape* shape : {&values_shape, &output, &input}) {
      if ((*shape)[axis] == 1 || (*shape)[axis] == length) continue;
      throw Error("values of " + values_shape.to_string() + " cannot take " + input.to_string() + " to " +
                  output.to_string() + ": the lengths of axis " + std::to_string(axis) + " differ");
    }
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(std::real(values[i])) && std::isfinite(std::imag(values[i]))) continue;
    throw Error("the operator's value at index " + std::to_string(i) +
                ", counted from 0, is NaN or infinite");
  }
  return make_linear_operator<Multiplication<Scalar>>(values, values_shape, output, input);
}

template <class Scalar>
LinearOperator<Scalar> diagonal(const ArraySource& weights, const Shape& shape) {
  return diagonal_of<Scalar>(Array::copy_of(weights), shape, "weights");
}

template <class Scalar>
LinearOperator<Scalar> sampling(const ArraySource& mask, const Shape& shape) {
  const Array values = Array::copy_of(mask);
  for (Index i = 0; i < values.size(); ++i) {
    if (values[i] == Complex(0) || values[i] == Complex(1)) continue;
    throw Error("the mask is neither 0 nor 1 at index " + std::to_string(i) +
                ", counted from 0: for weights, use a diagonal operator");
  }
  return diagonal_of<Scalar>(values, shape, "a mask");
}

#define INSTANTIATE(Scalar)                                                                     \
  template LinearOperator<Scalar> multiply(std::span<const Scalar>, const Shape&, const Shape&, \
                                           const Shape&);                                       \
  template LinearOperator<Scalar> diagonal(const ArraySource&, const Shape&);                   \
  template LinearOperator<Scalar> sampling(const ArraySource&, const Shape&);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
