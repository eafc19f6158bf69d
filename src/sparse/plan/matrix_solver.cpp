#include "sparse/plan/matrix_solver.hpp"

#include <eigenstep/solver.hpp>

#include "core/parallel.hpp"
#include "sparse/plan/staged_checkpointer.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// It scales first, so that no square overflows or underflows.
double norm(const Space& space, std::span<const double> part) {
  double largest = 0;
  for (const double value : part) largest = std::max(largest, std::abs(value));
  largest = space.communicator().max(largest);
  if (!std::isnormal(largest)) return largest;
  const double scale = std::ldexp(1.0, -std::ilogb(largest));
  ExactSum sum;
  space.accumulate({&sum, 1}, [&](Block block, double* term) {
    std::array<double, Block::capacity> scaled;
    for (Index i = 0; i < block.size; ++i) scaled[i] = scale * part[block.first + i];
    *term = dot(scaled.data(), scaled.data(), block.size);
  });
  space.reduce({&sum, 1});
  return std::sqrt(sum.value()) / scale;
}

/// Near the limit of the precision, the rounding in A x is as large as the residual itself, and the solver's
/// figure may be low by luck. If that could decide the verdict, this takes the residual again in extended
/// precision.
template <class Scalar>
double residual_beyond_doubt(const SparseMatrix<Scalar>& matrix, std::span<const double> b,
                             std::span<const double> x, double computed, double tolerance) {
  const Space& space = matrix.space();
  const double b_norm = norm(space, b);
  if (b_norm == 0) return computed;
  const double doubt = matrix.packed().rounding_bound() * (norm(space, x) / b_norm);
  if (computed + doubt <= tolerance) return computed;
  Buffer<double> residual(space.local_size());
  matrix.packed().extended_residual(reinterpret_cast<const Scalar*>(b.data()),
                                    reinterpret_cast<const Scalar*>(x.data()),
                                    reinterpret_cast<Scalar*>(residual.data()));
  return std::max(computed, norm(space, residual) / b_norm);
}

void archive_method(Archive& archive, Method& method) {
  std::string text(name(method));
  archive_list(archive, text);
  method = method_named(text);
}

}  // namespace

std::optional<LambdaChoice> settle_lambda(AnyMatrix& matrix, std::span<const double> b,
                                          MatrixChoices& choices, const std::atomic<bool>* cancel) {
  if (!choices.lambda_is_auto) return std::nullopt;
  const LambdaChoice choice = choose_lambda(matrix.forms<double>().least_squares(), b, cancel);
  choices.lambda = choice.lambda;
  return choice;
}

MatrixSolver::MatrixSolver(AnyMatrix& matrix, MatrixChoices choices)
    : matrix_(matrix), choices_(std::move(choices)), may_change_method_(!choices_.method) {
  choose_method();
  const auto prepare = [&](auto& forms) {
    if (lambda()) forms.least_squares();
  };
  choices_.precision == Precision::float32 ? prepare(matrix_.forms<float>())
                                           : prepare(matrix_.forms<double>());
  preconditioner_ = choose_preconditioner(matrix_, choices_);
}

void MatrixSolver::choose_method() {
  const std::optional<Method> asked = choices_.method;
  const auto choose = [&](Method method, const std::string& reason) {
    if (asked) return;
    choices_.method = method;
    choices_.note("method: " + std::string(name(method)) + ", since " + reason);
  };
  if (lambda() || asked == Method::lsqr) {
    choices_.lambda = lambda().value_or(0);
    return choose(Method::lsqr, "lambda makes this a least-squares problem");
  }
  const std::string& why_not = matrix_.why_not_hermitian();
  if (why_not.empty()) {
    return choose(Method::cg, matrix_.is_complex() ? "the matrix is Hermitian" : "the matrix is symmetric");
  }
  if (asked && matrix_.is_square()) {
    throw Error("the matrix " + why_not + "; " + std::string(name(*asked)) +
                " cannot solve with it, so choose lsqr or no method");
  }
  choices_.lambda = 0;
  if (asked) choices_.note("the matrix " + why_not + ", so the method solves the normal equations");
  choose(Method::lsqr, "the matrix " + why_not);
}

template <class Real>
Result MatrixSolver::run(std::span<const Real> b, std::span<Real> x, const Options& options) {
  MatrixForms<Real>& forms = matrix_.forms<Real>();
  return lambda() ? eigenstep::solve(forms.least_squares(), b, x, options)
                  : eigenstep::solve(forms.forward(), b, x, options);
}

/// Goes on from x, as part of one solve: with one history, one set of counts, and one limit on the
/// iterations.
template <class Real>
void MatrixSolver::iterate(std::span<const Real> b, std::span<Real> x, Options& options, Result& total) {
  const Result before = total;
  Options rest = options;
  if (rest.max_iterations) *rest.max_iterations -= before.iterations;
  rest.observer = [&](Progress progress) {
    if (!options.observer || (progress.iteration == 0 && before.products > 0)) return;
    progress.iteration += before.iterations;
    progress.products += before.products;
    options.observer(progress);
  };
  total = run(b, x, rest);
  total.iterations += before.iterations;
  total.products += before.products;
  total.reductions += before.reductions;
  total.seconds.total += before.seconds.total;
  total.seconds.products += before.seconds.products;
  total.seconds.reductions += before.seconds.reductions;

  if (may_change_method_ && options.method == Method::cg &&
      total.stop_reason == StopReason::not_positive_definite) {
    choices_.note("method: minres from here on, since the matrix has proved not to be positive definite");
    options.method = Method::minres;
    iterate(b, x, options, total);
  }
}

/// The relative residual that the verdict rests on. Rounding A and b to single precision changes the system,
/// so there it is that of the system as it was given.
double MatrixSolver::confirm(std::span<const double> b, std::span<double> x, const Result& result,
                             double tolerance) {
  double residual = result.relative_residual;
  if (choices_.precision == Precision::float32) {
    residual = run(b, x, {.max_iterations = 0, .lambda = lambda().value_or(0)}).relative_residual;
  }
  if (residual > tolerance || lambda()) return residual;
  const MatrixForms<double>& forms = matrix_.forms<double>();
  if (forms.real()) return residual_beyond_doubt(*forms.real(), b, x, residual, tolerance);
  if (forms.complex()) return residual_beyond_doubt(*forms.complex(), b, x, residual, tolerance);
  return residual;
}

Result MatrixSolver::solve(std::span<const double> b, std::span<double> x, Options options) {
  if (std::ssize(b) != matrix_.range().local_size() || std::ssize(x) != matrix_.domain().local_size()) {
    throw Error("the vectors' lengths are not those of the matrix's rows and columns");
  }
  const ThreadLimit limit(options.threads);
  options.method = *choices_.method;
  options.preconditioner = preconditioner_.inverse.get();
  options.lambda = lambda().value_or(0);
  const bool is_single = choices_.precision == Precision::float32;
  Buffer<float> single_b, single_x;
  if (is_single) {
    single_b = in_precision<float>(b, matrix_.range(), "the right-hand side");
    single_x = in_precision<float>(x, matrix_.domain(), "the first guess");
  }

  // If the confirmed residual misses the tolerance only narrowly, a few more iterations meet it.
  const double tolerance = options.tolerance;
  Result result;
  int tries_left = 3;
  std::optional<StagedCheckpointer> staged;
  if (options.checkpointer != nullptr) {
    options.checkpointer = &staged.emplace(*options.checkpointer, [&](Archive& archive) {
      archive.scalars(tries_left, options.tolerance);
      archive_method(archive, options.method);
      archive_result(archive, result);
    });
  }
  for (; tries_left > 0; --tries_left, options.tolerance /= 2) {
    if (is_single) {
      iterate<float>(single_b, single_x, options, result);
      std::copy(single_x.begin(), single_x.end(), x.begin());
    } else {
      iterate(b, x, options, result);
    }
    if (result.stop_reason == StopReason::cancelled) return result;
    result.relative_residual = confirm(b, x, result, tolerance);
    if (result.relative_residual <= tolerance) result.stop_reason = StopReason::converged;
    if (result.relative_residual <= tolerance || !result.converged()) return result;
  }
  result.stop_reason = StopReason::stagnated;
  return result;
}

std::array<double, 2> MatrixSolver::norms(std::span<const double> b, std::span<const double> x) const {
  Buffer<double> residual(std::ssize(b));
  matrix_.forms<double>().forward().apply(x, residual);
  for (Index i = 0; i < residual.size(); ++i) residual[i] -= b[i];
  return {norm(matrix_.range(), residual), norm(matrix_.domain(), x)};
}

}  // namespace eigenstep
