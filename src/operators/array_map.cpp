// Shapes, and the two operators that are no more than a shape and a function.
#include "operators/array_map.hpp"

#include <algorithm>

namespace eigenstep {
namespace {

template <class Scalar>
class FunctionMap final : public ArrayMap<Scalar> {
 public:
  FunctionMap(const Shape& output, const Shape& input, ProductFunction<Scalar> forward,
              ProductFunction<Scalar> adjoint)
      : ArrayMap<Scalar>(output, input),
        rows_(output.size()),
        columns_(input.size()),
        forward_(std::move(forward)),
        adjoint_(std::move(adjoint)) {}

 private:
  void forward(const Scalar* x, Scalar* y) const override { forward_({x, columns_}, {y, rows_}); }
  void backward(const Scalar* y, Scalar* x) const override { adjoint_({y, rows_}, {x, columns_}); }

  std::size_t rows_, columns_;
  ProductFunction<Scalar> forward_, adjoint_;
};

}  // namespace

bool shapes_match(const Shape& a, const Shape& b) {
  for (int i = 0, j = 0;; ++i, ++j) {
    while (i < axis::count && a[i] == 1) ++i;
    while (j < axis::count && b[j] == 1) ++j;
    if (i == axis::count || j == axis::count) return i == j;
    if (a[i] != b[j]) return false;
  }
}

void check_axes(const std::vector<int>& axes) {
  for (const int axis : axes) {
    if (axis < 0 || axis >= axis::count)
      throw Error("there is no axis " + std::to_string(axis) + ": they count from 0 to 15");
    if (std::count(axes.begin(), axes.end(), axis) > 1)
      throw Error("axis " + std::to_string(axis) + " is listed twice");
  }
}

Index stride_of(const Shape& shape, int axis) {
  Index stride = 1;
  for (int before = 0; before < axis; ++before) stride *= shape[before];
  return stride;
}

template <class Scalar>
LinearOperator<Scalar> linear_operator(const Shape& output, const Shape& input,
                                       std::type_identity_t<ProductFunction<Scalar>> forward,
                                       std::type_identity_t<ProductFunction<Scalar>> adjoint) {
  if (!forward || !adjoint) throw Error("an operator needs both its forward and its adjoint function");
  return make_linear_operator<FunctionMap<Scalar>>(output, input, std::move(forward), std::move(adjoint));
}

template <class Scalar>
LinearOperator<Scalar> reshape(const Shape& output, const Shape& input) {
  if (output.size() != input.size()) {
    throw Error("an array of " + input.to_string() + " cannot be reshaped to " + output.to_string());
  }
  const auto copy = [](std::span<const Scalar> in, std::span<Scalar> out) {
    std::copy(in.begin(), in.end(), out.begin());
  };
  return linear_operator<Scalar>(output, input, copy, copy);
}

#define INSTANTIATE(Scalar)                                                                                  \
  template LinearOperator<Scalar> linear_operator<Scalar>(const Shape&, const Shape&,                        \
                                                          ProductFunction<Scalar>, ProductFunction<Scalar>); \
  template LinearOperator<Scalar> reshape(const Shape&, const Shape&);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
