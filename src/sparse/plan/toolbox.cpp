#include "sparse/plan/toolbox.hpp"

#include <eigenstep/preconditioners.hpp>

#include "core/stopwatch.hpp"
#include "sparse/multigrid/boomer_amg.hpp"
#include "sparse/multigrid/multigrid.hpp"
#include "sparse/preconditioners/inverse_diagonal.hpp"

namespace eigenstep {
namespace {

template <class Real>
Jacobi<Real> jacobi(const MatrixForms<Real>& matrix) {
  if (!matrix.stencil())
    return matrix.with_entries([](const auto& entries) { return Jacobi<Real>(entries); });
  return {matrix.domain(), [centre = matrix.stencil()->weights().centre](Index) { return centre; }};
}

template <class Real>
Jacobi<Real> jacobi_of_normal_equations(const MatrixForms<Real>& matrix, double lambda) {
  if (matrix.stencil()) return jacobi(matrix);  // Away from the faces, any constant is as good.
  return matrix.with_entries(
      [&](const auto& entries) { return Jacobi<Real>::of_normal_equations(entries, lambda); });
}

template <class Scalar>
Preconditioner from_entries(const SparseMatrix<Scalar>& matrix, const std::string& name) {
  if (name == "jacobi") return {std::make_unique<InverseDiagonal<Scalar>>(matrix)};
  if (name == "ilu") return {std::make_unique<IncompleteLu<Scalar>>(matrix)};
  if (name == "ilut") return {std::make_unique<IncompleteLu<Scalar>>(matrix, IluThreshold{})};
  auto inverse = std::make_unique<IncompleteCholesky<Scalar>>(matrix);
  const double shift = inverse->shift();
  return {.inverse = std::move(inverse), .shift = shift};
}

template <class Real>
Preconditioner make(AnyMatrix& any, const StoredSystem& system, const Stage& stage,
                    const MultigridOptions& options) {
  const MatrixForms<Real>& matrix = any.forms<Real>();
  const std::string& name = stage.preconditioner;
  if (system.lambda()) {
    if (name != "jacobi") throw Error("for least squares the only preconditioner is jacobi");
    return {std::make_unique<Jacobi<Real>>(jacobi_of_normal_equations(matrix, *system.lambda()))};
  }
  if ((name == "ic" || name == "polynomial") && !system.is_hermitian()) {
    throw Error("the matrix " + system.matrix().why_not_hermitian() + ", so " + name + " does not suit it");
  }
  if (name == "jacobi" && (matrix.stencil() || !takes_any_matrix(stage.method))) {
    return {std::make_unique<Jacobi<Real>>(jacobi(matrix))};
  }
  if (name == "polynomial")
    return {std::make_unique<ChebyshevPolynomial<Real>>(matrix.forward(), jacobi(matrix))};
  if (matrix.stencil()) throw Error(name + " needs the entries, which laplace7 has and stencil7 has not");
  if (name == "amg") {
    return {any.forms<double>().with_entries(
        [&](const auto& entries) { return make_multigrid<Real>(entries, options, system.is_hermitian()); })};
  }
  if (name == "hypre") {
    if (any.is_complex()) throw Error("hypre takes only a real system");
    if (system.properties().diagonal_sign == 0)
      throw Error("hypre needs a diagonal of one sign, with no zero");
    return {make_boomer_amg<Real>(*any.forms<double>().real(), options.block_size)};
  }
  return matrix.with_entries([&](const auto& entries) { return from_entries(entries, name); });
}

}  // namespace

AnyMatrix& Toolbox::matrix_of(const Stage& stage) {
  if (!stage.is_negated) return system_.matrix();
  if (!negated_) negated_ = system_.matrix().negated();
  return *negated_;
}

const Preconditioner& Toolbox::preconditioner_of(const Stage& stage) {
  const std::string& name = stage.preconditioner;
  const bool is_signed = name == "jacobi" && takes_any_matrix(stage.method);
  const auto [place, is_new] = preconditioners_.try_emplace(name + (is_signed ? " signed" : "") +
                                                            (stage.is_negated ? " negated" : ""));
  Preconditioner& made = place->second;
  if (!is_new || name == "none" || name == given_preconditioner) return made;
  const Stopwatch watch;
  AnyMatrix& matrix = matrix_of(stage);
  try {
    made = precision_ == Precision::float32 ? make<float>(matrix, system_, stage, multigrid_)
                                            : make<double>(matrix, system_, stage, multigrid_);
  } catch (const Error& error) {
    made.failure = error.what();
  }
  seconds_ += watch.seconds();
  return made;
}

DirectSolver& Toolbox::direct() {
  const Stopwatch watch;
  if (!direct_) direct_ = analyse_for_factoring(system_.matrix().forms<double>(), system_.lambda());
  seconds_ += watch.seconds();
  return *direct_;
}

double Toolbox::products_to_factor() {
  // About 2 GB and a minute. The analysis is spared where the matrix alone comes near that.
  constexpr double most_entries = 1e8, most_multiplications = 2e11;
  const MatrixProperties& properties = system_.properties();
  if (properties.entries > 10'000'000) return HUGE_VAL;
  const auto [entries, multiplications] = direct().cost();
  if (entries > most_entries || multiplications > most_multiplications) return HUGE_VAL;
  // A multiplication in the factorisation takes about as long as one in a product, and an entry of the
  // factors, with its indices and its solves, as long as a hundred.
  return (multiplications + 100 * entries) / static_cast<double>(properties.entries + 4 * properties.rows);
}

}  // namespace eigenstep
