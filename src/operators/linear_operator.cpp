// The handle, and the checks of shapes that come before each composition.
#include <eigenstep/linear_operator.hpp>

#include <cmath>
#include <mutex>

#include "operators/array_map.hpp"
#include "operators/compositions.hpp"

namespace eigenstep {
namespace {

template <class Scalar>
composition::Part<RealOf<Scalar>> as_part(const LinearOperator<Scalar>& A) {
  return std::make_shared<const LinearOperator<Scalar>>(A);
}

std::string describe_map(const Shape& output, const Shape& input) {
  return "from " + input.to_string() + " to " + output.to_string();
}

void check_fit(const Shape& shape, const Space& space, const Space& wanted) {
  if (space.field() != wanted.field())
    throw Error("the map and its scalar type must be both real or both complex");
  if (space.size() == wanted.size()) return;
  const Index scalars = space.size() / (space.field() == Field::real ? 1 : 2);
  throw Error("a map on " + std::to_string(scalars) + " scalars cannot have the shape " + shape.to_string());
}

/// Every rank gives the same answer.
void check_shares(const Space& a, const Space& b) {
  const bool is_alike = a.communicator().size() == b.communicator().size();
  if (is_alike && a.communicator().max(a.local_size() != b.local_size() ? 1 : 0) == 0) return;
  throw Error("the operators share their vectors among the ranks in different ways");
}

template <class Real>
void check_vectors(std::span<const Real> in, const Space& from, std::span<const Real> out, const Space& to) {
  for (const auto& [vector, space] : {std::pair(in, &from), std::pair(out, &to)}) {
    if (std::ssize(vector) == space->local_size()) continue;
    throw Error("a vector holds " + std::to_string(vector.size()) + " reals, and the operator needs " +
                std::to_string(space->local_size()));
  }
  const std::less<const Real*> is_before;
  if (is_before(in.data(), out.data() + out.size()) && is_before(out.data(), in.data() + in.size())) {
    throw Error("an operator's input and output must not overlap");
  }
}

}  // namespace

template <class Scalar>
struct LinearOperator<Scalar>::Shared {
  std::shared_ptr<const Map> map;
  /// Guards the map's scratch space. A composition is always locked before its parts.
  std::mutex in_use;
};

template <class Scalar>
LinearOperator<Scalar>::LinearOperator(const Shape& output, const Shape& input,
                                       std::shared_ptr<const Map> map)
    : output_(output), input_(input), shared_(std::make_shared<Shared>()) {
  if (!map) throw Error("an operator needs a map");
  check_fit(output, map->range(), space_for<Scalar>(output));
  check_fit(input, map->domain(), space_for<Scalar>(input));
  shared_->map = std::move(map);
}

template <class Scalar>
const Space& LinearOperator<Scalar>::domain() const {
  return is_adjoint_ ? shared_->map->range() : shared_->map->domain();
}

template <class Scalar>
const Space& LinearOperator<Scalar>::range() const {
  return is_adjoint_ ? shared_->map->domain() : shared_->map->range();
}

template <class Scalar>
void LinearOperator<Scalar>::check_input(const Shape& shape) const {
  if (shapes_match(shape, input_)) return;
  throw Error("an operator " + describe_map(output_, input_) + " cannot take " + shape.to_string());
}

template <class Scalar>
void LinearOperator<Scalar>::apply(std::span<const Real> x, std::span<Real> y) const {
  check_vectors<Real>(x, domain(), y, range());
  const std::lock_guard lock(shared_->in_use);
  is_adjoint_ ? shared_->map->adjoint(x, y) : shared_->map->apply(x, y);
}

template <class Scalar>
void LinearOperator<Scalar>::adjoint(std::span<const Real> y, std::span<Real> x) const {
  adjoint().apply(y, x);
}

template <class Scalar>
void LinearOperator<Scalar>::normal(std::span<const Real> x, std::span<Real> z,
                                    std::span<Real> scratch) const {
  if (is_adjoint_) return Map::normal(x, z, scratch);
  check_vectors<Real>(x, domain(), z, domain());
  check_vectors<Real>(x, domain(), scratch, range());
  const std::lock_guard lock(shared_->in_use);
  shared_->map->normal(x, z, scratch);
}

template <class Scalar>
LinearOperator<Scalar> LinearOperator<Scalar>::adjoint() const {
  LinearOperator mirrored = *this;
  std::swap(mirrored.input_, mirrored.output_);
  mirrored.is_adjoint_ = !is_adjoint_;
  return mirrored;
}

template <class Scalar>
LinearOperator<Scalar> LinearOperator<Scalar>::operator*(const LinearOperator& B) const {
  if (!shapes_match(input_, B.output_)) {
    throw Error("in a product, the right operator gives " + B.output_.to_string() +
                ", and the left one takes " + input_.to_string());
  }
  check_shares(domain(), B.range());
  if (shared_ == B.shared_ && is_adjoint_ != B.is_adjoint_) {
    return {output_, B.input_, std::make_shared<composition::Gram<Real>>(as_part(B), 0)};
  }
  return {output_, B.input_, std::make_shared<composition::Product<Real>>(as_part(*this), as_part(B))};
}

template <class Scalar>
LinearOperator<Scalar> LinearOperator<Scalar>::operator+(const LinearOperator& B) const {
  if (!shapes_match(input_, B.input_) || !shapes_match(output_, B.output_)) {
    throw Error("an operator " + describe_map(output_, input_) + " cannot be added to one " +
                describe_map(B.output_, B.input_));
  }
  check_shares(domain(), B.domain());
  check_shares(range(), B.range());
  return {output_, input_, std::make_shared<composition::Sum<Real>>(as_part(*this), as_part(B))};
}

template <class Scalar>
LinearOperator<Scalar> LinearOperator<Scalar>::operator*(Scalar factor) const {
  if (!std::isfinite(std::abs(factor))) throw Error("an operator's factor must be a finite number");
  return {output_, input_, std::make_shared<composition::Multiple<Real>>(as_part(*this), factor)};
}

template <class Scalar>
LinearOperator<Scalar> stack(const std::vector<LinearOperator<Scalar>>& parts) {
  if (parts.empty()) throw Error("a stack needs at least one operator");
  std::vector<composition::Part<RealOf<Scalar>>> maps;
  Shape output{0};
  for (const LinearOperator<Scalar>& part : parts) {
    if (!shapes_match(part.input(), parts.front().input())) {
      throw Error("in a stack, one operator takes " + parts.front().input().to_string() + " and another " +
                  part.input().to_string());
    }
    if (part.range().communicator().size() > 1) throw Error("operators on several ranks cannot be stacked");
    output[0] += part.output().size();
    maps.push_back(as_part(part));
  }
  return {output, parts.front().input(),
          std::make_shared<composition::Stack<RealOf<Scalar>>>(std::move(maps), space_for<Scalar>(output))};
}

template <class Scalar>
LinearOperator<Scalar> with_normal(const LinearOperator<Scalar>& A,
                                   std::shared_ptr<const Operator<RealOf<Scalar>>> normal) {
  if (!normal || normal->space().size() != A.domain().size()) {
    throw Error("the normal product must act on the operator's input, which is " + A.input().to_string());
  }
  check_shares(A.domain(), normal->space());
  return {A.output(), A.input(),
          std::make_shared<composition::WithNormal<RealOf<Scalar>>>(as_part(A), std::move(normal))};
}

template <class Scalar>
SquareOperator<Scalar>::SquareOperator(const LinearOperator<Scalar>& A) : A_(A) {
  if (!shapes_match(A.input(), A.output())) {
    throw Error("an operator " + describe_map(A.output(), A.input()) +
                " is not square: solve it by least squares, or take its normal operator");
  }
  check_shares(A.domain(), A.range());
}

template <class Scalar>
SquareOperator<Scalar> normal(const LinearOperator<Scalar>& A, double lambda) {
  if (!std::isfinite(lambda)) throw Error("lambda must be a finite number");
  return square<Scalar>(
      {A.input(), A.input(), std::make_shared<composition::Gram<RealOf<Scalar>>>(as_part(A), lambda)});
}

#define INSTANTIATE(Scalar)                                                                     \
  template class LinearOperator<Scalar>;                                                        \
  template class SquareOperator<Scalar>;                                                        \
  template LinearOperator<Scalar> stack(const std::vector<LinearOperator<Scalar>>&);            \
  template LinearOperator<Scalar> with_normal(const LinearOperator<Scalar>&,                    \
                                              std::shared_ptr<const Operator<RealOf<Scalar>>>); \
  template SquareOperator<Scalar> normal(const LinearOperator<Scalar>&, double);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
