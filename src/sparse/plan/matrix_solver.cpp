#include "sparse/plan/matrix_solver.hpp"

#include "core/linear_solve.hpp"
#include "core/parallel.hpp"
#include "sparse/multigrid/multigrid.hpp"
#include "sparse/plan/explanation.hpp"
#include "sparse/plan/plan_run.hpp"
#include "sparse/plan/staged_checkpointer.hpp"

namespace eigenstep {
namespace {

std::optional<double> lambda_of(const AnyMatrix& matrix, const SparseChoices& choices) {
  if (const double lambda = choices.lambda.value_or(0); !(lambda >= 0) || std::isinf(lambda)) {
    throw Error("lambda must be a finite number, 0 or more");
  }
  if (!choices.lambda && matrix.is_square() && choices.method != "lsqr") return std::nullopt;
  return choices.lambda.value_or(0);
}

void check_preconditioner_name(const std::string& name) {
  std::string choices;
  for (const char* known : preconditioner_names) {
    if (name == known || name == given_preconditioner) return;
    choices.append(choices.empty() ? "" : ", ").append(known);
  }
  throw Error("there is no preconditioner \"" + name + "\": choose from " + choices);
}

/// A checkpoint's first field. In format 1 it is a count of tries, which is positive.
enum Numbering : int { as_given = 0, reordered = -1 };

void add_new(std::vector<std::string>& lines, const std::vector<std::string>& more) {
  for (const std::string& line : more) {
    if (std::find(lines.begin(), lines.end(), line) == lines.end()) lines.push_back(line);
  }
}

}  // namespace

/// The right-hand sides of one call, in turn.
class MatrixSolver::Columns {
 public:
  Columns(MatrixSolver& solver, std::span<const double> b, std::span<double> x, const Options& options)
      : solver_(solver), system_(solver.system()), b_(b), x_(x), given_(options), options_(options) {
    if (!given_.observer) return;
    options_.observer = [this](Progress progress) {
      for (const SparseResult& earlier : results_) {
        progress.iteration += earlier.iterations;
        progress.products += earlier.products;
      }
      given_.observer(progress);
    };
  }

  std::vector<SparseResult> solve(Index count) && {
    std::optional<StagedCheckpointer> staged;
    if (given_.checkpointer != nullptr) {
      // Beginning a column takes every rank, and a restore does not communicate, so it goes in two steps.
      const bool resumes = given_.checkpointer->restore([this](Archive& from) { archive_finished(from); });
      if (resumes) begin_column();
      options_.checkpointer = &staged.emplace(*given_.checkpointer, [this](Archive& both) { archive(both); });
    }
    while (std::ssize(results_) < count) {
      const Stopwatch watch;
      if (!run_) begin_column();
      results_.push_back(finish_column());
      results_.back().seconds.total = watch.seconds();
      if (results_.back().stop_reason == StopReason::cancelled) break;
    }
    return std::move(results_);
  }

 private:
  const Space& range() const { return system_.matrix().range(); }
  const Space& domain() const { return system_.matrix().domain(); }
  std::span<const double> b() const {
    return b_.subspan(results_.size() * range().local_size(), range().local_size());
  }
  std::span<double> x(std::size_t column) const {
    return x_.subspan(column * domain().local_size(), domain().local_size());
  }
  std::span<double> x() const { return x(results_.size()); }

  /// Returns false for format 1.
  bool archive_finished(Archive& archive) {
    int first_field = solver_.reordered_ ? reordered : as_given;
    archive.scalars(first_field);
    if (first_field > 0) return false;
    std::size_t count = results_.size();
    archive.scalars(count, first_stage_);
    results_.resize(count);
    for (std::size_t column = 0; column < count; ++column) {
      archive_sparse_result(archive, results_[column]);
      archive.vectors(domain(), x(column));
    }
    return true;
  }

  void archive(Archive& archive) {
    archive_finished(archive) ? run_->archive(archive)
                              : restore_format_1(archive, run_->state(), system_, solver_.choices_);
  }

  /// The stages solve for the part of b that can be reached, and share the tolerance with the rest.
  void begin_column() {
    check_vector(range(), b(), "the right-hand side");
    check_vector<double>(domain(), x(), "the first guess");
    std::span<const double> reachable = b();
    options_.tolerance = given_.tolerance;
    unreachable_share_ = 0;
    if (system_.has_known_null_space()) {
      projected_ = Buffer<double>(range().local_size());
      std::copy(reachable.begin(), reachable.end(), projected_.begin());
      system_.project_on_range(projected_);
      Buffer<double> rest(projected_.size());
      for (Index i = 0; i < rest.size(); ++i) rest[i] = reachable[i] - projected_[i];
      unreachable_share_ = norm(range(), rest) / norm(range(), reachable);
      if (unreachable_share_ < given_.tolerance) {
        options_.tolerance *= std::sqrt(1 - std::pow(unreachable_share_ / given_.tolerance, 2));
      }
      reachable = projected_;
    }
    is_zero_ = norm(range(), reachable) == 0;
    run_.emplace(system_, solver_.plan_, *solver_.toolbox_, solver_.choices_.precision, reachable, x(),
                 options_);
    run_->enter(first_stage_);
  }

  SparseResult finish_column() {
    SparseResult result = results_.empty() ? solver_.remarks_ : SparseResult{};
    PlanState& state = run_->state();
    StopReason reason = StopReason::converged;
    is_zero_ ? solve_for_zero(state, result) : void(reason = run_->run());

    const bool is_whole = reason == StopReason::cancelled || !system_.has_known_null_space();
    const Residuals residuals =
        is_whole ? state.best.residuals : system_.residuals(b(), x(), given_.tolerance);
    static_cast<Result&>(result) = state.total;
    result.precision = solver_.choices_.precision;
    if (reason != StopReason::cancelled || state.round > 0) result.relative_residual = residuals.plain;
    result.scaled_residual = residuals.scaled;
    if (std::isfinite(state.best.error)) result.error_estimate = state.best.error;
    state.found.is_least_squares |= state.best.residuals.tolerance_met() <= options_.tolerance;
    result.stop_reason = verdict(reason, residuals, state);
    result.attempts = state.attempts;
    const Stage& first = solver_.plan_.stages.front();
    const Attempt source = state.attempts.empty()   ? Attempt{first.method_name(), first.preconditioner}
                           : state.best_attempt < 0 ? state.attempts.back()
                                                    : state.attempts[state.best_attempt];
    result.method_name = source.method;
    result.preconditioner_name = source.preconditioner;
    if (source.method != "direct") result.method = method_named(source.method);
    explain_outcome(system_, solver_.plan_, state, b(), x(), result);

    // The stages before the one that succeeded would fail again.
    const bool has_succeeded = result.converged() && state.best_attempt + 1 == std::ssize(state.attempts);
    if (has_succeeded && !state.found.is_checked_by_factorisation &&
        state.stage.role != Stage::Role::least_squares && state.stage.role != Stage::Role::if_indefinite) {
      first_stage_ = std::max<Index>(state.stage_index, 0);
    }
    run_.reset();
    return result;
  }

  void solve_for_zero(PlanState& state, SparseResult& result) const {
    if (norm(domain(), x()) > 0 && norm(range(), b()) == 0) {
      result.warnings.push_back(
          "b is zero, so x = 0 solves the system, and the first guess was not used. For a null vector, such "
          "as a "
          "Markov chain's steady state, replace one equation by sum(x) = 1");
    }
    std::fill(x().begin(), x().end(), 0.0);
    state.best = {{0, 0}, solver_.plan_.controls_error && !system_.has_known_null_space() ? 0 : HUGE_VAL};
  }

  StopReason verdict(StopReason last, const Residuals& residuals, const PlanState& state) const {
    if (last == StopReason::cancelled) return last;
    if (residuals.tolerance_met() <= given_.tolerance) return StopReason::converged;
    if (last == StopReason::iteration_limit && given_.max_iterations) return last;
    if (unreachable_share_ > std::max(given_.tolerance, 1e-14) ||
        (state.found.is_least_squares && unreachable_share_ > 0)) {
      return StopReason::singular;
    }
    if (state.found.is_singular && !system_.lambda()) {
      return residuals.plain > given_.tolerance ? StopReason::singular : StopReason::stagnated;
    }
    if (state.found.is_at_rounding || last == StopReason::converged) return StopReason::stagnated;
    return last;
  }

  MatrixSolver& solver_;
  const StoredSystem& system_;
  std::span<const double> b_;
  std::span<double> x_;
  const Options& given_;
  Options options_;
  std::vector<SparseResult> results_;
  Index first_stage_ = 0;

  // Of the column under way.
  std::optional<PlanRun> run_;
  Buffer<double> projected_;
  double unreachable_share_ = 0;
  bool is_zero_ = false;
};

MatrixSolver::MatrixSolver(AnyMatrix& matrix, SparseChoices choices, bool may_reorder)
    : choices_(std::move(choices)), given_(matrix, lambda_of(matrix, choices_)) {
  check_preconditioner_name(choices_.preconditioner.value_or("none"));
  check_multigrid_options(choices_.multigrid, matrix.domain());
  if (may_reorder && gains_by_reordering()) {
    if (auto reordering = Reordering::breadth_first(matrix, choices_.multigrid.block_size)) {
      try {
        reordered_.emplace(std::move(*reordering), matrix);
        prepare();
        return;
      } catch (const Error&) {
        // It will fail again, and then name the rows as the user counts them.
      }
    }
  }
  prepare_in_given_order();
}

/// An incomplete factorisation that was named, or the caller's own operator, is of the matrix as given.
bool MatrixSolver::gains_by_reordering() const {
  const MatrixProperties& properties = given_.properties();
  const std::string name = choices_.preconditioner.value_or("amg");
  const bool allows_any_order =
      choices_.method != "direct" && name != "ic" && !name.starts_with("ilu") && name != given_preconditioner;
  return allows_any_order && properties.is_scattered && is_elliptic(given_) && !properties.first_empty_row &&
         properties.has_lower_triangle && properties.has_upper_triangle;
}

void MatrixSolver::prepare_in_given_order() {
  toolbox_.reset();
  reordered_.reset();
  prepare();
}

void MatrixSolver::prepare() {
  plan_ = make_plan(system(), choices_);
  MultigridOptions multigrid = choices_.multigrid;
  remarks_ = {};
  if (reordered_) {
    for (std::vector<double>& vector : multigrid.near_null_space) {
      const Buffer<double> in_new_order = reordered_->reordering.to_new_order(vector);
      vector.assign(in_new_order.begin(), in_new_order.end());
    }
    remarks_.notes.push_back(
        "the numbering is scattered, so the unknowns were reordered for the solve; x is in the given order");
  }
  toolbox_.emplace(system(), choices_.precision, std::move(multigrid));
  if (choices_.precision == Precision::float32) system().matrix().forms<float>();
  remark_on_system(system(), plan_, remarks_);
  Stage& first = plan_.stages.front();
  const Preconditioner& made = toolbox_->preconditioner_of(first);
  if (made.shift > 0) {
    remarks_.notes.push_back("ic: the diagonal is shifted by " + spell(*made.shift) +
                             " of itself, to keep the pivots positive");
  }
  if (made.failure.empty() || plan_.controls_error) return;
  if (choices_.preconditioner) throw Error(made.failure + "; choose another preconditioner, or none");
  remarks_.warnings.push_back(made.failure + "; going on with no preconditioner");
  first.preconditioner = "none";
}

std::vector<SparseResult> MatrixSolver::solve(std::span<const double> b, std::span<double> x, Index columns,
                                              Options options) {
  const AnyMatrix& matrix = given_.matrix();
  matrix.range().communicator().together([&] {
    if (std::ssize(b) != columns * matrix.range().local_size() ||
        std::ssize(x) != columns * matrix.domain().local_size()) {
      throw Error("the vectors' lengths are not those of the matrix's rows and columns");
    }
  });
  if (!(options.tolerance >= 0) || std::isinf(options.tolerance) || options.max_iterations.value_or(0) < 0) {
    throw Error("the tolerance and the iteration limit must be finite numbers, 0 or more");
  }
  const ThreadLimit limit(options.threads);
  if (reordered_ && options.checkpointer != nullptr) {
    int first_field = reordered;
    options.checkpointer->restore([&](Archive& from) { from.scalars(first_field); });
    if (first_field != reordered) prepare_in_given_order();
  }
  if (!reordered_) return Columns(*this, b, x, options).solve(columns);

  const Reordering& reordering = reordered_->reordering;
  for (Index first = 0, size = matrix.range().local_size(), k = 0; k < columns; ++k, first += size) {
    check_vector(matrix.range(), b.subspan(first, size), "the right-hand side");
    check_vector<double>(matrix.range(), x.subspan(first, size), "the first guess");
  }
  Buffer<double> new_x = reordering.to_new_order(x, columns);
  const Buffer<double> new_b = reordering.to_new_order(b, columns);
  std::vector<SparseResult> results = Columns(*this, new_b, new_x, options).solve(columns);
  reordering.to_given_order(new_x, x, columns);
  return results;
}

std::array<double, 2> MatrixSolver::norms(std::span<const double> b, std::span<const double> x,
                                          Index columns) const {
  const Space &range = given_.matrix().range(), &domain = given_.matrix().domain();
  std::array<double, 2> norms{};
  for (Index k = 0; k < columns; ++k) {
    const auto own_x = x.subspan(k * domain.local_size(), domain.local_size());
    const Buffer<double> residual =
        given_.residual(b.subspan(k * range.local_size(), range.local_size()), own_x);
    norms = {std::hypot(norms[0], norm(range, residual)), std::hypot(norms[1], norm(domain, own_x))};
  }
  return norms;
}

SparseResult worst_of(std::span<const SparseResult> columns) {
  const auto badness = [](const SparseResult& result) {
    return std::tuple(result.stop_reason == StopReason::cancelled, !result.converged(),
                      result.relative_residual);
  };
  const auto worst = std::max_element(columns.begin(), columns.end(),
                                      [&](const auto& a, const auto& b) { return badness(a) < badness(b); });
  SparseResult all = *worst;
  for (const SparseResult& other : columns) {
    if (&other == &*worst) continue;
    all.iterations += other.iterations;
    all.products += other.products;
    all.reductions += other.reductions;
    all.seconds.total += other.seconds.total;
    all.seconds.products += other.seconds.products;
    all.seconds.reductions += other.seconds.reductions;
    all.scaled_residual = std::max(all.scaled_residual, other.scaled_residual);
    all.error_estimate = other.error_estimate && all.error_estimate
                             ? std::max(all.error_estimate, other.error_estimate)
                             : std::nullopt;
    add_new(all.warnings, other.warnings);
  }
  return all;
}

struct SparseSolver::Parts {
  Parts(MatrixForms<double>::Stored stored, const SparseChoices& choices)
      : matrix(std::move(stored)), solver(matrix, choices) {}
  AnyMatrix matrix;
  MatrixSolver solver;
};

SparseSolver::SparseSolver(const SparseMatrix<double>& matrix, const SparseChoices& choices)
    : parts_(std::make_shared<Parts>(matrix, choices)) {}

SparseSolver::SparseSolver(const SparseMatrix<std::complex<double>>& matrix, const SparseChoices& choices)
    : parts_(std::make_shared<Parts>(matrix, choices)) {}

SparseResult SparseSolver::solve_reals(std::span<const double> b, std::span<double> x,
                                       const Options& options) {
  return parts_->solver.solve(b, x, options);
}

}  // namespace eigenstep
