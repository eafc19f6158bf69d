#include "sparse/matrix/any_matrix.hpp"

#include <charconv>

#include "sparse/matrix/convert.hpp"
#include "sparse/matrix/symmetry.hpp"
#include "sparse/storage/compressed_rows.hpp"

namespace eigenstep {
namespace {

std::string spell_scalar(double value) { return spell(value); }

std::string spell_scalar(std::complex<double> value) {
  return spell(value.real()) + (value.imag() < 0 ? "-" : "+") + spell(std::abs(value.imag())) + "i";
}

std::string spell_place(Index row, Index column) {
  return "(" + std::to_string(row + 1) + ", " + std::to_string(column + 1) + ")";
}

template <class Scalar>
std::string describe_asymmetry(const SparseMatrix<Scalar>& matrix) {
  const auto found = first_difference(matrix.packed(), matrix.adjoint().packed(), harmless_asymmetry);
  if (!found) return {};
  const auto& [row, column, value] = found->entry;
  const std::string start = std::string(reals_in<Scalar> == 1 ? "is not symmetric" : "is not Hermitian") +
                            ": entry " + spell_place(row, column) + " is " + spell_scalar(value);
  if (row == column) return start + ", which is not real";
  return start + ", but " + spell_place(column, row) + " is " + spell_scalar(found->mirror);
}

template <class Real>
class MatrixAndAdjoint final : public LeastSquaresOperator<Real> {
 public:
  MatrixAndAdjoint(const MatrixForms<Real>& matrix, const MatrixForms<Real>& adjoint)
      : matrix_(matrix), adjoint_(adjoint) {}
  const Space& domain() const override { return matrix_.domain(); }
  const Space& range() const override { return matrix_.range(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override { matrix_.forward().apply(x, y); }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override { adjoint_.forward().apply(y, x); }

 private:
  const MatrixForms<Real>&matrix_, &adjoint_;
};

/// a A + b B on `space`. A null B is the identity.
template <class Scalar>
SparseMatrix<Scalar> combine(const Space& space, double a, const SparseMatrix<Scalar>& A, double b,
                             const SparseMatrix<Scalar>* B) {
  const Range own = own_scalars(space);
  const CompressedRows<Scalar> of_A = gather_rows(A.packed(), own);
  const bool is_identity = B == nullptr;
  const CompressedRows<Scalar> of_B =
      is_identity || b == 0 ? CompressedRows<Scalar>(own.size(), 0) : gather_rows(B->packed(), own);
  const auto source = [&](Index first, Index count, RowBlock<Scalar>& rows) {
    for (const Index i : Range{first - own.first, first - own.first + count}) {
      for (const Index at : of_A.row(i)) rows.add(of_A.columns[at], a * of_A.values[at]);
      for (const Index at : of_B.row(i)) rows.add(of_B.columns[at], b * of_B.values[at]);
      if (is_identity) rows.add(own.first + i, b);
      rows.end_row();
    }
  };
  return SparseMatrix<Scalar>(std::make_shared<PackedMatrix<Scalar>>(space, space, source));
}

MatrixForms<float>::Stored rounded(const MatrixForms<double>& matrix) {
  if (const BoxStencil<double>* stencil = matrix.stencil()) {
    return BoxStencil<float>(stencil->order(), stencil->space().communicator(), stencil->weights());
  }
  try {
    if (matrix.real()) return convert<float>(*matrix.real());
    return convert<std::complex<float>>(*matrix.complex());
  } catch (const Error& error) {
    throw Error(std::string(error.what()) + "; scale the system, or use double precision");
  }
}

}  // namespace

std::string spell(double value) {
  std::array<char, 32> digits;
  return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr};
}

template <class Real>
const Operator<Real>& MatrixForms<Real>::forward() const {
  if (real()) return *real();
  if (complex()) return *complex();
  return *stencil();
}

template <class Real>
const MatrixForms<Real>& MatrixForms<Real>::adjoint() {
  if (stencil()) return *this;
  if (!adjoint_) {
    adjoint_ =
        with_entries([](const auto& matrix) { return std::make_unique<MatrixForms>(matrix.adjoint()); });
  }
  return *adjoint_;
}

template <class Real>
const LeastSquaresOperator<Real>& MatrixForms<Real>::least_squares() {
  if (!least_squares_) least_squares_ = std::make_unique<MatrixAndAdjoint<Real>>(*this, adjoint());
  return *least_squares_;
}

AnyMatrix::AnyMatrix(MatrixForms<double>::Stored stored, bool is_hermitian)
    : in_double_(std::make_unique<MatrixForms<double>>(std::move(stored))) {
  is_exactly_hermitian_ = is_hermitian || in_double_->stencil() != nullptr;
}

std::optional<Index> AnyMatrix::entries() const {
  if (in_double_->stencil()) return std::nullopt;
  return is_complex() ? in_double_->complex()->entries() : in_double_->real()->entries();
}

Index AnyMatrix::bytes() const {
  if (in_double_->stencil()) return 0;
  Index total = is_complex() ? in_double_->complex()->packed().bytes() : in_double_->real()->packed().bytes();
  range().communicator().sum({&total, 1});
  return total;
}

bool AnyMatrix::is_hermitian() {
  if (is_exactly_hermitian_) return true;
  is_plainly_asymmetric_ =
      is_plainly_asymmetric_ || !is_square() || in_double_->with_entries([](const auto& matrix) {
        return is_plainly_asymmetric(matrix.packed(), harmless_asymmetry);
      });
  return !is_plainly_asymmetric_ && why_not_hermitian().empty();
}

const std::string& AnyMatrix::why_not_hermitian() {
  if (why_not_hermitian_) return *why_not_hermitian_;
  if (!is_square()) {
    return why_not_hermitian_.emplace("is not square, but " + std::to_string(scalar_count(range())) + " x " +
                                      std::to_string(scalar_count(domain())));
  }
  is_exactly_hermitian_ = is_exactly_hermitian_ || in_double_->with_entries([](const auto& matrix) {
    return is_exactly_hermitian(matrix.packed());
  });
  if (is_exactly_hermitian_) return why_not_hermitian_.emplace();
  return why_not_hermitian_.emplace(
      in_double_->with_entries([](const auto& matrix) { return describe_asymmetry(matrix); }));
}

AnyMatrix AnyMatrix::negated() const {
  return in_double_->with_entries([&]<class Scalar>(const SparseMatrix<Scalar>& matrix) {
    return AnyMatrix(convert<Scalar>(matrix, -1), is_exactly_hermitian_);
  });
}

AnyMatrix AnyMatrix::plus(double factor, const AnyMatrix* B) const {
  if (is_complex())
    return AnyMatrix(
        combine(range(), 1, *stored().complex(), factor, B != nullptr ? B->stored().complex() : nullptr));
  return AnyMatrix(
      combine(range(), 1, *stored().real(), factor, B != nullptr ? B->stored().real() : nullptr));
}

AnyMatrix AnyMatrix::hermitian_part(const Space& space) {
  const bool is_exact = is_hermitian() && is_exactly_hermitian_;
  return stored().with_entries([&](const auto& matrix) {
    if (is_exact) return AnyMatrix(combine(space, 1, matrix, 0, &matrix), true);
    const auto adjoint = matrix.adjoint();
    return AnyMatrix(combine(space, 0.5, matrix, 0.5, &adjoint), true);
  });
}

template <class Real>
MatrixForms<Real>& AnyMatrix::forms() {
  if constexpr (std::is_same_v<Real, double>) {
    return *in_double_;
  } else {
    if (!in_single_) in_single_ = std::make_unique<MatrixForms<float>>(rounded(*in_double_));
    return *in_single_;
  }
}

void AnyMatrix::make_complex() {
  if (in_double_->stencil()) throw Error("stencil7 takes only real vectors; use laplace7 for complex ones");
  if (is_complex()) return;
  in_double_ = std::make_unique<MatrixForms<double>>(convert<std::complex<double>>(*in_double_->real()));
  in_single_.reset();
}

Buffer<double> AnyMatrix::product_with_ones() const {
  Buffer<double> ones(domain().local_size()), product(range().local_size());
  const Index stride = is_complex() ? 2 : 1;
  domain().for_each([&](Block block) {
    for (Index i = 0; i < block.size; i += stride) ones[block.first + i] = 1;
  });
  in_double_->forward().apply(ones, product);
  return product;
}

template <class Real>
Buffer<Real> in_precision(std::span<const double> part, const Space& space, std::string_view name) {
  Buffer<Real> copy(std::ssize(part));
  space.for_each([&](Block block) { std::copy_n(&part[block.first], block.size, &copy[block.first]); });
  space.communicator().together([&] {
    const auto bad = std::find_if(copy.begin(), copy.end(), [](Real value) { return !std::isfinite(value); });
    if (bad == copy.end()) return;
    throw Error(std::string(name) + " holds " + spell(part[bad - copy.begin()]) +
                ", which is not finite in this precision; scale the system, or use double precision");
  });
  return copy;
}

template class MatrixForms<float>;
template class MatrixForms<double>;
template MatrixForms<float>& AnyMatrix::forms();
template MatrixForms<double>& AnyMatrix::forms();
template Buffer<float> in_precision(std::span<const double>, const Space&, std::string_view);
template Buffer<double> in_precision(std::span<const double>, const Space&, std::string_view);

}  // namespace eigenstep
