// What an operator is written with. Derive from ArrayMap, define `forward` and `backward`, and pass the class
// to make_linear_operator. finite_differences.cpp is a short model.
#pragma once

#include <eigenstep/linear_operator.hpp>

#include "core/parallel.hpp"

namespace eigenstep {

/// The scalars of an array of `shape`, on one process. Throws Error if the shape is empty.
template <class Scalar>
Space space_for(const Shape& shape) {
  constexpr bool is_real = std::is_floating_point_v<Scalar>;
  for (int axis = 0; axis < axis::count; ++axis) {
    if (shape[axis] < 1) throw Error("an operator cannot act on an array of " + shape.to_string());
  }
  if (shape.size() > Index{1} << 56) throw Error("an array of " + shape.to_string() + " is too large");
  return Space((is_real ? 1 : 2) * shape.size(), {}, is_real ? Field::real : Field::complex);
}

/// Whether two shapes are equal apart from axes of length 1, so that their arrays have one layout.
bool shapes_match(const Shape& a, const Shape& b);

/// Throws Error unless each of `axes` is an axis, and is listed once.
void check_axes(const std::vector<int>& axes);

/// The distance in memory between neighbours along an axis.
Index stride_of(const Shape& shape, int axis);

/// Waking a thread costs more than a pass over a small array.
inline int threads_for(Index elements) { return elements < (1 << 14) ? 1 : available_threads(); }

/// A linear map between arrays of `Scalar`s on one process. The handle checks sizes, and lets one thread in
/// at a time, so a map may keep scratch space.
template <class Scalar, class Real = RealOf<Scalar>>
class ArrayMap : public LeastSquaresOperator<Real> {
 public:
  using Element = Scalar;

  ArrayMap(const Shape& output, const Shape& input)
      : output_(output),
        input_(input),
        range_(space_for<Scalar>(output)),
        domain_(space_for<Scalar>(input)) {}

  const Shape& output() const { return output_; }
  const Shape& input() const { return input_; }
  const Space& range() const final { return range_; }
  const Space& domain() const final { return domain_; }

  void apply(std::span<const Real> x, std::span<Real> y) const final {
    forward(reinterpret_cast<const Scalar*>(x.data()), reinterpret_cast<Scalar*>(y.data()));
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const final {
    backward(reinterpret_cast<const Scalar*>(y.data()), reinterpret_cast<Scalar*>(x.data()));
  }

 private:
  /// y = A x, and x = Aᴴ y.
  virtual void forward(const Scalar* x, Scalar* y) const = 0;
  virtual void backward(const Scalar* y, Scalar* x) const = 0;

  Shape output_, input_;
  Space range_, domain_;
};

template <class Map, class... Arguments>
LinearOperator<typename Map::Element> make_linear_operator(Arguments&&... arguments) {
  const auto map = std::make_shared<const Map>(std::forward<Arguments>(arguments)...);
  return {map->output(), map->input(), map};
}

/// For explicit instantiations.
#define EIGENSTEP_FOR_EACH_COMPLEX(apply) apply(std::complex<float>) apply(std::complex<double>)
#define EIGENSTEP_FOR_EACH_NUMBER(apply) apply(float) apply(double) EIGENSTEP_FOR_EACH_COMPLEX(apply)

}  // namespace eigenstep
