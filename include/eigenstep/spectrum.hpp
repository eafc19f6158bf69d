// The ends of a symmetric or Hermitian operator's spectrum.
#pragma once

#include <eigenstep/operator.hpp>

#include <optional>
#include <string>
#include <vector>

namespace eigenstep {

enum class SpectrumMethod {
  /// Eigen's solver on the whole matrix, which takes a product a column.
  dense,
  /// Spectra's restarted Lanczos. Every rank holds whole vectors, and the product stays parallel.
  spectra,
  /// The Lanczos recurrence on distributed vectors.
  recurrence,
  /// A block method with a preconditioner, which only sparse_spectrum chooses.
  lobpcg,
};

std::string_view name(SpectrumMethod method);

/// The most reals for which a dense matrix is ever formed.
inline constexpr Index max_dense_size = 2048;

struct SpectrumOptions {
  /// How many eigenvalues to find at each end. One that is repeated counts as often as it occurs.
  Index smallest = 1;
  Index largest = 1;
  /// The error bound to reach, relative to each eigenvalue, or else as low as rounding allows.
  double tolerance = 1e-6;
  /// The most Lanczos steps for each eigenvalue.
  Index max_steps = 20'000;
  bool vectors = false;
  /// By default the size decides: dense up to 128 reals, Spectra up to 20000, and then the recurrence.
  std::optional<SpectrumMethod> method;
  /// 0 takes OpenMP's count.
  int threads = 0;
  /// For sparse_spectrum: how many eigenvalues to find nearest to `shift`.
  Index nearest = 0;
  double shift = 0;
};

struct Eigenpair {
  double value = 0;
  /// The operator has an eigenvalue within this distance of `value`.
  double error_bound = 0;
  /// If not, `value` is only a bound: the true end of the spectrum lies beyond it.
  bool converged = false;
  /// If asked for: this rank's reals of a unit vector.
  std::vector<double> vector;
};

struct Spectrum {
  /// The most extreme first.
  std::vector<Eigenpair> smallest, largest;
  /// max |λ| / min |λ|, if both ends were asked for. It is infinite if rounding cannot tell an end from 0,
  /// and a lower bound if an end has not converged. The ends of an indefinite operator do not determine it.
  std::optional<double> condition;
  SpectrumMethod method = SpectrumMethod::dense;
  Index products = 0;
  Index reductions = 0;
  /// The nearest to the shift first.
  std::vector<Eigenpair> nearest;
  /// "amg", "cholesky" or "lu", if one served the end near zero or the shift. `method` found the rest.
  std::string preconditioner;

  bool converged() const;
};

/// The same bits on any number of threads and ranks. Throws Error if A is not symmetric, or gives NaN.
template <class Real>
Spectrum spectrum(const Operator<Real>& A, const SpectrumOptions& options = {});

/// Every eigenvalue, ascending, of an operator on at most `max_dense_size` reals.
template <class Real>
std::vector<double> all_eigenvalues(const Operator<Real>& A);

}  // namespace eigenstep
