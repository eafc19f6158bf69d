#include "sparse/plan/stages.hpp"

namespace eigenstep {
namespace {

using Role = Stage::Role;

bool is_cg(Method method) { return method == Method::cg || method == Method::cg_single; }
bool is_stored(const StoredSystem& system) { return system.matrix().entries().has_value(); }

std::string symmetric_word(const StoredSystem& system) {
  return system.matrix().is_complex() ? "Hermitian" : "symmetric";
}

/// A matrix with a negative diagonal can only be negative definite, and CG, IC and multigrid want the
/// opposite.
Stage iteration(const StoredSystem& system, Method method, const std::string& preconditioner) {
  const bool wants_positive = is_cg(method) || (preconditioner != "none" && preconditioner != "jacobi");
  Stage stage{.method = method, .preconditioner = preconditioner};
  const bool has_sign = stage.is_multigrid() ||
                        (system.is_hermitian() && wants_positive && preconditioner != given_preconditioner);
  stage.is_negated = has_sign && system.properties().diagonal_sign < 0;
  return stage;
}

/// Below this, Jacobi or a factorisation takes a few milliseconds.
constexpr Index fewest_rows_for_multigrid = 10'000;

bool allows_multigrid(const StoredSystem& system) {
  const MatrixProperties& properties = system.properties();
  return !system.lambda() && is_stored(system) && properties.diagonal_sign != 0 &&
         properties.rows >= fewest_rows_for_multigrid;
}

/// A matrix that is still scattered is not a mesh's. Its coarse levels would fill, and Jacobi is quick on it.
bool begins_with_multigrid(const StoredSystem& system) {
  return is_elliptic(system) && !system.properties().is_scattered;
}

Stage with_window(Stage stage, Index window) {
  stage.window = window;
  return stage;
}

Stage minres_after(Stage cg) {
  cg.role = Role::if_indefinite;
  cg.method = Method::minres;
  return cg;
}

Plan for_named_method(const StoredSystem& system, Method method, const SparseChoices& choices) {
  if (!system.lambda() && !system.is_hermitian() && !takes_any_matrix(method)) {
    throw Error("the matrix " + system.matrix().why_not_hermitian() + "; " + std::string(name(method)) +
                " cannot solve with it, so choose gmres, bicgstab, direct or no method");
  }
  const char* usual = is_cg(method) && !system.lambda() ? "jacobi" : "none";
  return {{iteration(system, method, choices.preconditioner.value_or(usual))}};
}

Plan for_named_preconditioner(const StoredSystem& system, const std::string& preconditioner) {
  if (system.is_hermitian() && preconditioner != "ilu" && preconditioner != "ilut") {
    const Stage cg = iteration(system, Method::cg, preconditioner);
    return {{cg, minres_after(cg)}, "the matrix is " + symmetric_word(system)};
  }
  return {{with_window(iteration(system, Method::gmres, preconditioner), 1000),
           iteration(system, Method::bicgstab, preconditioner)},
          system.is_hermitian() ? "the preconditioner need not be symmetric"
                                : "the matrix is not " + symmetric_word(system)};
}

Plan for_least_squares(const StoredSystem& system, const SparseChoices& choices) {
  const AnyMatrix& matrix = system.matrix();
  // Scaling the columns changes which solution is the shortest, so a wide matrix keeps its own.
  const bool is_determined = matrix.range().size() >= matrix.domain().size() || system.lambda() > 0;
  const bool scales_columns = is_determined && system.properties().row_contrast() > 1e3;
  Plan plan{
      {iteration(system, Method::lsqr, choices.preconditioner.value_or(scales_columns ? "jacobi" : "none"))},
      matrix.is_square() ? "lambda makes this a least-squares problem" : "the matrix is not square",
      !choices.preconditioner};
  if (!choices.preconditioner && is_stored(system)) plan.stages.push_back({Role::factorisation});
  return plan;
}

Plan for_definite(const StoredSystem& system) {
  const MatrixProperties& properties = system.properties();
  const Stage jacobi = iteration(system, Method::cg, properties.first_empty_row ? "none" : "jacobi");
  Plan plan{{jacobi, minres_after(jacobi)},
            "the matrix is " + symmetric_word(system) + ", with a " +
                (properties.diagonal_sign > 0 ? "positive" : "negative") + " diagonal"};
  if (!is_stored(system)) return plan;
  if (allows_multigrid(system)) {
    plan.stages.insert(plan.stages.begin(), with_window(iteration(system, Method::cg, "amg"), 60));
    if (begins_with_multigrid(system)) {
      plan.reason += ", and elliptic";
    } else {
      plan.stages.insert(plan.stages.begin(), with_window(jacobi, 100));
    }
  }
  // With rows of such different sizes, CG's solution would have to be checked by a factorisation anyway.
  if (properties.row_contrast() > 1e5 && properties.entries <= quickly_analysed && may_hide_error(system)) {
    plan.stages.insert(plan.stages.begin(), {Role::cheap_factorisation});
  }
  plan.stages.push_back({Role::factorisation});
  return plan;
}

Plan for_general(const StoredSystem& system) {
  const MatrixProperties& properties = system.properties();
  Plan plan{.reason = system.is_hermitian() ? "the matrix is " + symmetric_word(system) + " but indefinite"
                                            : "the matrix is not " + symmetric_word(system)};
  std::vector<Stage>& stages = plan.stages;
  const bool is_dominant = properties.off_diagonal_ratio < 0.9 && !properties.first_empty_row;
  if (properties.entries <= (is_dominant ? quickly_analysed / 10 : quickly_analysed))
    stages.push_back({Role::cheap_factorisation});
  if (is_dominant) stages.push_back(with_window(iteration(system, Method::bicgstab, "jacobi"), 100));
  // Here multigrid's rival is ILU, which costs more to set up, so it pays on smaller grids than with CG.
  if (allows_multigrid(system) && !properties.is_scattered && properties.energy_of_constants < 0.1 &&
      properties.off_diagonal_ratio > 0.997 && properties.off_diagonal_ratio < 2) {
    stages.push_back(with_window(iteration(system, Method::bicgstab, "amg"), 20));
  }
  stages.push_back(with_window(iteration(system, Method::bicgstab, "ilu"), 400));
  stages.push_back(with_window(iteration(system, Method::gmres, "ilut"), 400));
  stages.push_back({Role::factorisation});
  stages.push_back(system.is_hermitian() ? iteration(system, Method::minres, "none")
                                         : with_window(iteration(system, Method::bicgstab, "none"), 5000));
  return plan;
}

}  // namespace

Index Stage::products_per_iteration() const {
  const bool is_light = preconditioner == "none" || preconditioner == "jacobi";
  return (is_cg(method) || method == Method::minres ? 1 : 2) * (is_light ? 1 : is_multigrid() ? 6 : 3);
}

Plan make_plan(const StoredSystem& system, const SparseChoices& choices) {
  if (choices.method == "direct") {
    if (choices.preconditioner.value_or("none") != "none")
      throw Error("the method direct takes no preconditioner");
    return {{{Role::any_factorisation}}, "", true};
  }
  if (choices.method != "auto") return for_named_method(system, method_named(choices.method), choices);
  if (system.lambda()) return for_least_squares(system, choices);
  if (choices.preconditioner) return for_named_preconditioner(system, *choices.preconditioner);

  const bool may_be_definite = system.is_hermitian() && system.properties().diagonal_sign != 0;
  Plan plan = may_be_definite ? for_definite(system) : for_general(system);
  plan.stages.push_back({.role = Role::least_squares, .method = Method::lsqr, .window = 20'000});
  plan.controls_error = true;
  return plan;
}

bool is_elliptic(const StoredSystem& system) {
  // Multigrid's whole solve costs about two hundred of Jacobi's iterations. Either bound keeps Jacobi below
  // that. With constant coefficients the values are stored once, and an iteration costs half as much.
  const MatrixProperties& properties = system.properties();
  const double most_energy = properties.row_contrast() < 1.01 ? 0.0098 : 0.02;
  return allows_multigrid(system) && properties.energy_of_constants < most_energy &&
         properties.off_diagonal_ratio > 0.997;
}

bool may_hide_error(const StoredSystem& system, const Stage& stage) {
  const MatrixProperties& properties = system.properties();
  if (system.lambda()) return properties.row_contrast() > 1e3;
  if (properties.off_diagonal_ratio < 0.99) return false;
  const bool is_nearly_singular = properties.energy_of_constants < 1e-7 && !system.has_constant_null_space();
  // Aggregates do not reach across weak couplings, so the coarse levels hold the modes that those would hide.
  const bool has_hidden_modes = properties.has_weak_couplings && stage.preconditioner != "amg";
  return has_hidden_modes || properties.row_contrast() > 1e5 || is_nearly_singular;
}

}  // namespace eigenstep
