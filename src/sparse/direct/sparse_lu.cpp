#include "sparse/direct/sparse_lu.hpp"

#include <Eigen/SparseLU>

#include "core/memory.hpp"
#include "core/random.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

constexpr double unit_roundoff = std::numeric_limits<double>::epsilon() / 2;

/// Long double holds the square of any double.
template <class Scalar>
double weighted_norm(std::span<const Scalar> x, std::span<const double> weights) {
  long double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const long double weight = weights.empty() ? 1 : weights[i];
    const long double real = weight * std::real(x[i]), imaginary = weight * std::imag(x[i]);
    sum += real * real + imaginary * imaginary;
  }
  return static_cast<double>(std::sqrt(sum));
}

}  // namespace

/// Of the matrix after its scaling and both permutations.
template <class Scalar>
class SparseLu<Scalar>::Factors {
 public:
  using Matrix = Eigen::SparseMatrix<Scalar, Eigen::ColMajor, Column>;
  using Dense = Eigen::VectorX<Scalar>;

  explicit Factors(const Matrix& matrix, bool is_singular = false)
      : inverse_norm_(is_singular ? HUGE_VAL : 0) {
    lu_.isSymmetric(true);
    lu_.setPivotThreshold(0.01);
    lu_.compute(matrix);
    if (lu_.lastErrorMessage().starts_with("UNABLE")) throw Error("out of memory in the factorisation");
    exist_ = lu_.lastErrorMessage().empty();
    if (exist_) estimate_inverse_norm();
  }

  bool exist() const { return exist_; }
  /// The scaled matrix's entries are at most about 1, so this is about its condition number.
  double inverse_norm() const { return inverse_norm_; }
  Dense solve(const Dense& r) const { return lu_.solve(r); }

 private:
  /// By inverse iteration, which finds a null vector at once.
  void estimate_inverse_norm() {
    Dense v(lu_.rows());
    for (Index i = 0; i < v.size(); ++i) v[i] = random_uniform(1, i) - 0.5;
    for (int step = 0; step < 2 && std::isfinite(inverse_norm_); ++step) {
      v = solve(v / v.norm());
      if (!(v.norm() <= inverse_norm_)) inverse_norm_ = v.norm();
    }
  }

  Eigen::SparseLU<Matrix, Eigen::NaturalOrdering<Column>> lu_;
  bool exist_ = false;
  double inverse_norm_;
};

template <class Scalar>
SparseLu<Scalar>::SparseLu(CompressedRows<Scalar> matrix)
    : matrix_(std::move(matrix)), matching_(match(matrix_)) {
  if (matching_.unmatched_row) return;
  order_ = order_for_elimination(matrix_.starts, matrix_.columns, matching_.row_of_column);
}

template <class Scalar>
SparseLu<Scalar>::~SparseLu() = default;

template <class Scalar>
void SparseLu<Scalar>::factor() {
  // Eigen's arrays grow by half at a time, and are copied as they do.
  const double bytes = 2 * cost().entries * (sizeof(Scalar) + sizeof(Column) / 2.0);
  require_memory(bytes, "the factorisation");
  if (cost().entries > 1e9) {
    throw Error("the factorisation needs " + describe_bytes(bytes) +
                " of memory, for more than its limit of 10^9 entries");
  }
  const Index size = matrix_.rows();
  std::vector<Column> column_at(size);
  for (Column j = 0; j < size; ++j) column_at[order_.place[j]] = j;
  // The rows are written with their columns in any order, and the change of layout sorts them.
  Eigen::SparseMatrix<Scalar, Eigen::RowMajor, Column> rows(size, size);
  rows.reserve(matrix_.entries());
  for (Index k = 0; k < size; ++k) {
    const Index i = matching_.row_of_column[column_at[k]];
    rows.startVec(k);
    for (const Index at : matrix_.row(i)) {
      const Column j = matrix_.columns[at];
      rows.insertBackByOuterInnerUnordered(k, order_.place[j]) =
          matching_.row_scales[i] * matrix_.values[at] * matching_.column_scales[j];
    }
  }
  rows.finalize();
  typename Factors::Matrix scaled(rows);
  rows = {};
  factors_ = std::make_unique<Factors>(scaled);
  if (factors_->exist()) return;
  // A pivot is exactly zero. The factors of a matrix a few rounding errors away still solve a consistent
  // system.
  for (Index k = 0; k < size; ++k)
    scaled.coeffRef(k, k) *= 1 + 16 * unit_roundoff * (1 + random_uniform(0, k));
  factors_ = std::make_unique<Factors>(scaled, true);
}

template <class Scalar>
auto SparseLu<Scalar>::apply_inverse(std::span<const Scalar> r) const -> Vector {
  typename Factors::Dense scaled(matrix_.rows());
  for (Index j = 0; j < scaled.size(); ++j) {
    const Index i = matching_.row_of_column[j];
    scaled[order_.place[j]] = matching_.row_scales[i] * r[i];
  }
  scaled = factors_->solve(scaled);
  Vector x(r.size());
  for (Index j = 0; j < scaled.size(); ++j) x[j] = matching_.column_scales[j] * scaled[order_.place[j]];
  return x;
}

template <class Scalar>
auto SparseLu<Scalar>::residual(std::span<const Scalar> b, std::span<const Scalar> x) const -> Vector {
  Vector r(b.size());
  for (Index i = 0; i < matrix_.rows(); ++i) {
    Extended<Scalar> sum = b[i];
    for (const Index at : matrix_.row(i)) {
      sum -= Extended<Scalar>(matrix_.values[at]) * Extended<Scalar>(x[matrix_.columns[at]]);
    }
    r[i] = static_cast<Scalar>(sum);
  }
  return r;
}

/// A random residual of the size that rounding the entries of A and b would leave.
template <class Scalar>
auto SparseLu<Scalar>::rounding_errors(std::span<const Scalar> b, std::span<const Scalar> x,
                                       std::uint64_t seed) const -> Vector {
  Vector r(b.size());
  for (Index i = 0; i < matrix_.rows(); ++i) {
    double size = std::abs(b[i]);
    for (const Index at : matrix_.row(i)) size += std::abs(matrix_.values[at] * x[matrix_.columns[at]]);
    // The first sample has one sign, as the errors in a matrix of repeated values have.
    r[i] = unit_roundoff * size * (seed == 0 ? 0.5 : 4 * random_uniform(seed, i) - 2);
  }
  return r;
}

template <class Scalar>
DirectOutcome SparseLu<Scalar>::solve(std::span<const Scalar> b, std::span<Scalar> x,
                                      std::span<const double> weights) {
  if (matching_.unmatched_row) return {};
  if (!factors_) factor();
  if (!factors_->exist()) return {};

  constexpr Index most_steps = 30;
  const auto norm = [&](const Vector& v) { return weighted_norm<Scalar>(v, weights); };
  Vector solution = apply_inverse(b);
  DirectOutcome outcome{.is_solved = true, .steps = 1};
  double change = HUGE_VAL;
  for (bool goes_on = true; goes_on && outcome.steps < most_steps;) {
    const Vector correction = apply_inverse(residual(b, solution));
    const double last_change = std::exchange(change, norm(correction));
    if (change == 0 || !(change < last_change)) break;
    for (std::size_t i = 0; i < x.size(); ++i) solution[i] += correction[i];
    ++outcome.steps;
    goes_on = change < last_change / 2 && change > unit_roundoff * norm(solution);
  }
  if (!std::isfinite(weighted_norm<Scalar>(solution, {}))) return {};
  std::copy(solution.begin(), solution.end(), x.begin());

  // Small-sample statistical condition estimation (Kenney and Laub, 1994).
  double sensitivity = 0;
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    sensitivity = std::max(sensitivity, norm(apply_inverse(rounding_errors(b, x, seed))));
  }
  outcome.error = change + sensitivity == 0 ? 0 : (change + sensitivity) / norm(solution);
  outcome.is_singular = !(factors_->inverse_norm() < 1e15) && !(outcome.error < 1e-6);
  return outcome;
}

template class SparseLu<double>;
template class SparseLu<std::complex<double>>;

}  // namespace eigenstep
