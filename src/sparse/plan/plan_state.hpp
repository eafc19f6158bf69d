// How far the plan has come with one right-hand side. A checkpoint holds all of it.
#pragma once

#include <eigenstep/archive.hpp>

#include "sparse/plan/stages.hpp"

namespace eigenstep {

/// What is known of an iterate.
struct Quality {
  Residuals residuals;
  /// Relative; infinite where there is no estimate.
  double error = HUGE_VAL;
};

struct PlanState {
  /// The place in the plan of `stage`, which is −1 for one that a checkpoint of format 1 was in.
  Index stage_index = 0;
  Stage stage;
  /// Round 0 of a stage iterates on x. Each later one finds a correction to x, to this tolerance.
  Index round = 0;
  double round_tolerance = 0;
  /// Of x as the round began, of the first guess, and of the best iterate so far.
  Quality current, first, best;
  /// The attempt that gave the best iterate, or −1 if that is the first guess.
  Index best_attempt = -1;

  struct Findings {
    bool is_indefinite = false;
    bool is_singular = false;
    /// The best iterate has the least residual that there is.
    bool is_least_squares = false;
    /// A factorisation is to come next: it has become the cheaper, or it is to check the iteration's x.
    bool wants_factorisation = false;
    bool is_checked_by_factorisation = false;
    /// The residual is as small as rounding x allows, which is about this.
    bool is_at_rounding = false;
    double rounding_level = 0;
  } found;

  /// Of all rounds that have ended.
  Result total;
  std::vector<Attempt> attempts;
  /// Why stages were passed over.
  std::vector<std::string> obstacles;

  void archive(Archive& archive);
};

void archive_sparse_result(Archive& archive, SparseResult& result);

/// Reads what format 1 held in place of a PlanState, after its first field.
void restore_format_1(Archive& archive, PlanState& state, const StoredSystem& system,
                      const SparseChoices& choices);

}  // namespace eigenstep
