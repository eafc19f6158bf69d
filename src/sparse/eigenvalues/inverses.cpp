#include "sparse/eigenvalues/inverses.hpp"

#include <Eigen/SparseCholesky>

#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

template <class Scalar>
class CholeskyInverse final : public Operator<double> {
 public:
  explicit CholeskyInverse(const SparseMatrix<Scalar>& matrix)
      : space_(matrix.space()),
        order_(space_.communicator().is_root() ? matrix.rows() : 0),
        to_root_(own_scalars(space_), {0, order_}, space_.communicator()) {
    const CompressedRows<Scalar> rows = gather_rows(matrix.packed(), {0, order_});
    space_.communicator().together([&] {
      if (order_ > 0) factor(rows);
    });
  }

  bool is_definite() const {
    return space_.communicator().max(order_ > 0 && factors_.info() != Eigen::Success ? 1 : 0) == 0;
  }

  const Space& space() const override { return space_; }

  void apply(std::span<const double> x, std::span<double> y) const override {
    Eigen::Vector<Scalar, Eigen::Dynamic> whole(order_);
    to_root_.move(reinterpret_cast<const Scalar*>(x.data()), whole.data());
    if (order_ > 0) whole = factors_.solve(whole).eval();
    to_root_.move_back(whole.data(), reinterpret_cast<Scalar*>(y.data()));
  }

 private:
  void factor(const CompressedRows<Scalar>& rows) {
    // The rows of a Hermitian matrix are its columns, conjugated.
    const std::vector<int> starts(rows.starts.begin(), rows.starts.end());
    const Eigen::SparseMatrix<Scalar> A =
        Eigen::Map<const Eigen::SparseMatrix<Scalar>>(order_, order_, rows.entries(), starts.data(),
                                                      rows.columns.data(), rows.values.data())
            .conjugate();
    factors_.analyzePattern(A);
    for (const double raised_by : {1e-14, 1e-11}) {
      factors_.setShift(0, 1 + raised_by).factorize(A);
      if (factors_.info() == Eigen::Success) break;
    }
  }

  Space space_;
  Index order_;
  Redistribution to_root_;
  Eigen::SimplicialLLT<Eigen::SparseMatrix<Scalar>> factors_;
};

/// One solve, or two in turn.
class LuInverse final : public Operator<double> {
 public:
  LuInverse(Space space, std::unique_ptr<DirectSolver> last, std::unique_ptr<DirectSolver> first = nullptr,
            Index reals_between = 0)
      : space_(std::move(space)), first_(std::move(first)), last_(std::move(last)), between_(reals_between) {}

  const Space& space() const override { return space_; }

  void apply(std::span<const double> x, std::span<double> y) const override {
    if (first_ && first_->solve(x, between_).is_singular) throw SingularMatrix();
    if (last_->solve(first_ ? between_ : x, y).is_singular) throw SingularMatrix();
  }

 private:
  Space space_;
  std::unique_ptr<DirectSolver> first_, last_;
  mutable Buffer<double> between_;
};

}  // namespace

std::unique_ptr<Operator<double>> cholesky_inverse(const AnyMatrix& matrix) {
  return matrix.stored().with_entries([]<class Scalar>(const SparseMatrix<Scalar>& entries) {
    auto inverse = std::make_unique<CholeskyInverse<Scalar>>(entries);
    return std::unique_ptr<Operator<double>>(inverse->is_definite() ? std::move(inverse) : nullptr);
  });
}

std::unique_ptr<Operator<double>> lu_inverse(const AnyMatrix& matrix) {
  return std::make_unique<LuInverse>(matrix.domain(), analyse_for_factoring(matrix.stored(), std::nullopt));
}

std::unique_ptr<Operator<double>> normal_inverse(AnyMatrix& matrix) {
  const std::optional<double> lambda = matrix.is_square() ? std::nullopt : std::optional(0.0);
  auto of_matrix = analyse_for_factoring(matrix.stored(), lambda);
  auto of_adjoint = analyse_for_factoring(matrix.forms<double>().adjoint(), lambda);
  return std::make_unique<LuInverse>(matrix.domain(), std::move(of_matrix), std::move(of_adjoint),
                                     matrix.range().local_size());
}

}  // namespace eigenstep
