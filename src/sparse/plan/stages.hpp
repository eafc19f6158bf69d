// The plan for a system: which methods to try, in which order. Only the matrix and the user's choices decide
// it, and never a timing, the ranks or the free memory.
#pragma once

#include <eigenstep/sparse_solver.hpp>

#include "sparse/plan/stored_system.hpp"

namespace eigenstep {

/// Whether the method needs no symmetry.
inline bool takes_any_matrix(Method method) { return method == Method::gmres || method == Method::bicgstab; }

/// Finding out whether a factorisation is cheap takes as long as a hundred products. For a matrix of more
/// entries than this, it waits until an iteration has proved slow.
inline constexpr Index quickly_analysed = 200'000;

struct Stage {
  enum class Role : std::int32_t {
    iteration,
    /// An iteration that is tried only once the matrix has proved indefinite.
    if_indefinite,
    /// A factorisation that is tried only if it is about as cheap as an iteration.
    cheap_factorisation,
    /// One that is tried within a fixed budget, and one that was asked for.
    factorisation,
    any_factorisation,
    /// LSQR from the first guess, for a square matrix that is singular.
    least_squares,
  };

  bool factors() const {
    return role == Role::cheap_factorisation || role == Role::factorisation ||
           role == Role::any_factorisation;
  }
  bool is_multigrid() const { return preconditioner == "amg" || preconditioner == "hypre"; }
  /// Roughly, in time.
  Index products_per_iteration() const;
  std::string method_name() const { return factors() ? "direct" : std::string(name(method)); }

  Role role = Role::iteration;
  Method method = Method::cg;
  std::string preconditioner = "none";
  /// It solves −A x = −b.
  bool is_negated = false;
  /// It gives way if this many iterations fail to lower the residual tenfold; with 0, never.
  Index window = 0;
};

struct Plan {
  std::vector<Stage> stages;
  /// Why it begins as it does, as "the matrix is ...". Empty if the method was named.
  std::string reason;
  /// Whether it estimates the error, and goes on while that is large.
  bool controls_error = false;
};

/// The preconditioner's name for one that the caller gives as an operator.
inline constexpr std::string_view given_preconditioner = "given";

/// Throws Error for choices that cannot work with this matrix.
Plan make_plan(const StoredSystem& system, const SparseChoices& choices);

/// Whether a stored matrix is large, and like that of an elliptic problem on a fine mesh. Multigrid then
/// pays.
bool is_elliptic(const StoredSystem& system);

/// Whether small eigenvalues may lie where the residual does not show them, so that an iteration's own
/// estimate of its error needs a second opinion.
bool may_hide_error(const StoredSystem& system, const Stage& stage = {});

}  // namespace eigenstep
