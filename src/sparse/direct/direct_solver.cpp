#include "sparse/direct/direct_solver.hpp"

#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// Least squares as one square system, which does not square the condition number (Björck, 1967). B is A if
/// that is tall and Aᴴ if it is wide, and the diagonal C equilibrates B's columns:
///
///   [ α I     B C      ] [top   ]   [b]                              [0  ]
///   [ C Bᴴ   −λ C² / α ] [bottom] = [0] with x = C bottom if tall,   [C b] with x = top if wide.
template <class Scalar>
class AugmentedSystem {
 public:
  AugmentedSystem(CompressedRows<Scalar> A, Index columns, double lambda) : is_tall_(A.rows() >= columns) {
    constexpr double alpha = 0x1p-20;
    CompressedRows<Scalar> adjoint = adjoint_of(A, {0, columns});
    const CompressedRows<Scalar>&B = is_tall_ ? A : adjoint, &BH = is_tall_ ? adjoint : A;
    top_ = B.rows();
    for (Index j = 0; j < BH.rows(); ++j) {
      double largest = std::sqrt(lambda);
      for (const Index at : BH.row(j)) largest = std::max(largest, std::abs(BH.values[at]));
      scales_.push_back(std::isnormal(largest) ? std::ldexp(1.0, -std::ilogb(largest)) : 1);
    }
    CompressedRows<Scalar> K(top_ + BH.rows(), 2 * B.entries() + top_ + BH.rows());
    for (Index i = 0; i < top_; ++i) {
      K.begin_row(i);
      K.add(i, i, alpha);
      for (const Index at : B.row(i)) K.add(i, top_ + B.columns[at], B.values[at] * scales_[B.columns[at]]);
    }
    for (Index j = 0, i = top_; j < BH.rows(); ++j, ++i) {
      K.begin_row(i);
      for (const Index at : BH.row(j)) K.add(i, BH.columns[at], scales_[j] * BH.values[at]);
      const double penalty = lambda * scales_[j] * scales_[j] / alpha;
      // An unknown that no equation holds is 0 in the shortest solution.
      if (penalty > 0 || BH.row(j).empty()) K.add(i, i, penalty > 0 ? -penalty : -1);
    }
    lu_.emplace(std::move(K));
  }

  FactorCost cost() const { return lu_->cost(); }

  DirectOutcome solve(std::span<const Scalar> b, std::span<Scalar> x) {
    const Index bottom = std::ssize(scales_), x_first = is_tall_ ? top_ : 0;
    std::vector<Scalar> rhs(top_ + bottom), solution(rhs.size());
    std::vector<double> to_x(rhs.size());
    for (Index i = 0; i < std::ssize(b); ++i)
      rhs[is_tall_ ? i : top_ + i] = is_tall_ ? b[i] : scales_[i] * b[i];
    for (Index j = 0; j < std::ssize(x); ++j) to_x[x_first + j] = is_tall_ ? scales_[j] : 1;
    const DirectOutcome outcome = lu_->solve(rhs, solution, to_x);
    for (Index j = 0; j < std::ssize(x); ++j) x[j] = to_x[x_first + j] * solution[x_first + j];
    return outcome;
  }

 private:
  bool is_tall_;
  Index top_ = 0;
  std::vector<double> scales_;
  std::optional<SparseLu<Scalar>> lu_;
};

template <class Scalar, class Serial>
class OnRoot final : public DirectSolver {
 public:
  template <class... Arguments>
  explicit OnRoot(const SparseMatrix<Scalar>& matrix, Arguments... arguments)
      : ranks_(matrix.range().communicator()),
        rows_(ranks_.is_root() ? matrix.rows() : 0),
        columns_(ranks_.is_root() ? matrix.columns() : 0),
        of_b_(own_scalars(matrix.range()), {0, rows_}, ranks_),
        of_x_(own_scalars(matrix.domain()), {0, columns_}, ranks_) {
    CompressedRows<Scalar> whole = gather_rows(matrix.packed(), {0, rows_});
    cost_ = from_root([&] { return serial_.emplace(std::move(whole), arguments...).cost(); });
  }

  FactorCost cost() const override { return cost_; }

  DirectOutcome solve(std::span<const double> b, std::span<double> x) override {
    std::vector<Scalar> whole_b(rows_), whole_x(columns_);
    of_b_.move(reinterpret_cast<const Scalar*>(b.data()), whole_b.data());
    const DirectOutcome outcome = from_root([&] { return serial_->solve(whole_b, whole_x); });
    if (outcome.is_solved) of_x_.move_back(whole_x.data(), reinterpret_cast<Scalar*>(x.data()));
    return outcome;
  }

 private:
  template <class Work>
  auto from_root(const Work& work) const {
    decltype(work()) value;
    ranks_.together([&] {
      if (ranks_.is_root()) value = work();
    });
    ranks_.broadcast(std::as_writable_bytes(std::span(&value, 1)));
    return value;
  }

  Communicator ranks_;
  Index rows_, columns_;
  Redistribution of_b_, of_x_;
  std::optional<Serial> serial_;
  FactorCost cost_;
};

template <class Scalar>
std::unique_ptr<DirectSolver> analyse(const SparseMatrix<Scalar>& matrix, std::optional<double> lambda) {
  if (!lambda) return std::make_unique<OnRoot<Scalar, SparseLu<Scalar>>>(matrix);
  return std::make_unique<OnRoot<Scalar, AugmentedSystem<Scalar>>>(matrix, matrix.columns(), *lambda);
}

}  // namespace

std::unique_ptr<DirectSolver> analyse_for_factoring(const MatrixForms<double>& matrix,
                                                    std::optional<double> lambda) {
  if (matrix.real()) return analyse(*matrix.real(), lambda);
  if (matrix.complex()) return analyse(*matrix.complex(), lambda);
  throw Error("a factorisation needs the entries, which laplace7 has and stencil7 has not");
}

}  // namespace eigenstep
