#include "sparse/plan/plan_state.hpp"

#include "core/journal.hpp"

namespace eigenstep {
namespace {

template <class T, class Visit>
void archive_each(Archive& archive, std::vector<T>& list, const Visit& visit) {
  std::size_t size = list.size();
  archive.scalars(size);
  list.resize(size);
  for (T& element : list) visit(element);
}

void archive_texts(Archive& archive, std::vector<std::string>& texts) {
  archive_each(archive, texts, [&](std::string& text) { archive_list(archive, text); });
}

void archive_attempts(Archive& archive, std::vector<Attempt>& attempts) {
  archive_each(archive, attempts, [&](Attempt& attempt) {
    archive_list(archive, attempt.method);
    archive_list(archive, attempt.preconditioner);
    archive.scalars(attempt.iterations, attempt.stop_reason);
  });
}

void archive_method(Archive& archive, Method& method) {
  std::string text(name(method));
  archive_list(archive, text);
  method = method_named(text);
}

}  // namespace

void PlanState::archive(Archive& archive) {
  archive.scalars(stage_index, stage.role, stage.is_negated, stage.window);
  archive_method(archive, stage.method);
  archive_list(archive, stage.preconditioner);
  archive.scalars(round, round_tolerance, current, first, best, best_attempt);
  archive.scalars(found.is_indefinite, found.is_singular, found.is_least_squares, found.wants_factorisation,
                  found.is_checked_by_factorisation, found.is_at_rounding, found.rounding_level);
  archive_result(archive, total);
  archive_attempts(archive, attempts);
  archive_texts(archive, obstacles);
}

void archive_sparse_result(Archive& archive, SparseResult& result) {
  archive_result(archive, result);
  archive_method(archive, result.method);
  double error = result.error_estimate.value_or(-1);
  archive.scalars(result.precision, result.scaled_residual, error);
  if (error >= 0) result.error_estimate = error;
  for (std::string* text : {&result.method_name, &result.preconditioner_name, &result.diagnosis}) {
    archive_list(archive, *text);
  }
  archive_attempts(archive, result.attempts);
  archive_texts(archive, result.notes);
  archive_texts(archive, result.warnings);
}

/// That format names the method alone. Its default was CG, and then MINRES, with Jacobi where the diagonal
/// allowed that; and LSQR with no preconditioner for any matrix that was not Hermitian.
void restore_format_1(Archive& archive, PlanState& state, const StoredSystem& system,
                      const SparseChoices& choices) {
  state.stage = {};
  archive.scalars(state.round_tolerance);
  archive_method(archive, state.stage.method);
  archive_result(archive, state.total);
  const Method method = state.stage.method;
  const bool began_with_cg =
      choices.method == "auto" ? method != Method::lsqr : method == Method::cg || method == Method::cg_single;
  state.stage.preconditioner =
      choices.preconditioner.value_or(began_with_cg && !system.lambda() ? "jacobi" : "none");
  state.stage_index = -1;
}

}  // namespace eigenstep
