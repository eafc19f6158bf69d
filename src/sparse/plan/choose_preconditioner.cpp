#include <eigenstep/preconditioners.hpp>

#include "sparse/plan/matrix_solver.hpp"

namespace eigenstep {
namespace {

template <class Real>
Jacobi<Real> jacobi(const MatrixForms<Real>& matrix) {
  if (matrix.real()) return Jacobi<Real>(*matrix.real());
  if (matrix.complex()) return Jacobi<Real>(*matrix.complex());
  return {matrix.domain(), [centre = matrix.stencil()->weights().centre](Index) { return centre; }};
}

template <class Real>
Jacobi<Real> jacobi_of_normal_equations(const MatrixForms<Real>& matrix, double lambda) {
  if (matrix.real()) return Jacobi<Real>::of_normal_equations(*matrix.real(), lambda);
  if (matrix.complex()) return Jacobi<Real>::of_normal_equations(*matrix.complex(), lambda);
  return jacobi(matrix);  // Away from the faces, any constant is as good.
}

template <class Scalar>
ChosenPreconditioner incomplete_cholesky(const SparseMatrix<Scalar>& matrix) {
  auto inverse = std::make_unique<IncompleteCholesky<Scalar>>(matrix);
  const double shift = inverse->shift();
  return {"ic", std::move(inverse), shift};
}

template <class Real>
ChosenPreconditioner make(const MatrixForms<Real>& matrix, const std::string& name,
                          std::optional<double> lambda) {
  if (name == "jacobi") {
    return {name, std::make_unique<Jacobi<Real>>(lambda ? jacobi_of_normal_equations(matrix, *lambda)
                                                        : jacobi(matrix))};
  }
  if (lambda) throw Error("for least squares the only preconditioner is jacobi");
  if (name == "polynomial") {
    return {name, std::make_unique<ChebyshevPolynomial<Real>>(matrix.forward(), jacobi(matrix))};
  }
  if (matrix.real()) return incomplete_cholesky(*matrix.real());
  if (matrix.complex()) return incomplete_cholesky(*matrix.complex());
  throw Error("incomplete Cholesky needs the entries, which laplace7 has and stencil7 has not");
}

}  // namespace

ChosenPreconditioner choose_preconditioner(AnyMatrix& matrix, const MatrixChoices& choices) {
  const bool is_cg = choices.method == Method::cg || choices.method == Method::cg_single;
  const std::string name = choices.preconditioner.value_or(is_cg && !choices.lambda ? "jacobi" : "none");
  if (std::count(preconditioner_names.begin(), preconditioner_names.end(), name) == 0) {
    throw Error("there is no preconditioner \"" + name + "\": choose from none, jacobi, ic and polynomial");
  }
  if (name == "none") return {};
  ChosenPreconditioner chosen;
  try {
    chosen = choices.precision == Precision::float32 ? make(matrix.forms<float>(), name, choices.lambda)
                                                     : make(matrix.forms<double>(), name, choices.lambda);
  } catch (const Error& error) {
    if (choices.preconditioner)
      throw Error(std::string(error.what()) + "; choose another preconditioner, or none");
    choices.warn(std::string(error.what()) + "; going on with no preconditioner");
    return {};
  }
  const double shift = chosen.shift.value_or(0);
  choices.note(
      "preconditioner: " + name +
      (shift > 0 ? ", with the diagonal shifted by " + spell(shift) + " of itself to keep the pivots positive"
                 : ""));
  return chosen;
}

}  // namespace eigenstep
