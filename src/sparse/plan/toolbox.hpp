// The preconditioners and the factorisation of one system. Each is made when a stage first needs it, and kept
// for further right-hand sides. Every rank must make each call.
#pragma once

#include <map>

#include "sparse/direct/direct_solver.hpp"
#include "sparse/plan/stages.hpp"

namespace eigenstep {

inline constexpr std::array preconditioner_names{"none", "jacobi", "ic",  "polynomial",
                                                 "ilu",  "ilut",   "amg", "hypre"};

struct Preconditioner {
  /// Null for none, and after a failure.
  std::unique_ptr<AnyOperator> inverse;
  /// Why it could not be made.
  std::string failure;
  /// Of incomplete Cholesky.
  std::optional<double> shift;
};

class Toolbox {
 public:
  /// The system must outlive it.
  Toolbox(const StoredSystem& system, Precision precision, MultigridOptions multigrid)
      : system_(system), precision_(precision), multigrid_(std::move(multigrid)) {}

  /// A, or −A.
  AnyMatrix& matrix_of(const Stage& stage);
  const Preconditioner& preconditioner_of(const Stage& stage);

  /// The first call analyses the matrix.
  DirectSolver& direct();
  /// The time that a factorisation would take, in products with the matrix. It is infinite past the budget
  /// within which one is tried unasked.
  double products_to_factor();

  /// Spent in making all these.
  double seconds() const { return seconds_; }

 private:
  const StoredSystem& system_;
  Precision precision_;
  MultigridOptions multigrid_;
  std::optional<AnyMatrix> negated_;
  std::map<std::string, Preconditioner> preconditioners_;
  std::unique_ptr<DirectSolver> direct_;
  double seconds_ = 0;
};

}  // namespace eigenstep
