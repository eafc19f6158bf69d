#include "sparse/eigenvalues/matrix_spectrum.hpp"

#include <eigenstep/sparse_spectrum.hpp>

#include "core/normal_operator.hpp"
#include "core/parallel.hpp"
#include "sparse/eigenvalues/inverses.hpp"
#include "sparse/eigenvalues/lobpcg.hpp"
#include "sparse/matrix/reordering.hpp"
#include "sparse/plan/toolbox.hpp"
#include "spectrum/cancellable.hpp"
#include "spectrum/ends.hpp"

namespace eigenstep {
namespace {

using Which = PairSearch::Which;

/// The time of a factorisation, in products, that is small beside the search for a few eigenvalues.
constexpr double cheap_factorisation = 5000;

bool all_converged(const std::vector<Eigenpair>& pairs) {
  return !pairs.empty() &&
         std::all_of(pairs.begin(), pairs.end(), [](const Eigenpair& pair) { return pair.converged; });
}

/// The searches in one pencil.
class Searches {
 public:
  Searches(const StoredSystem& system, const AnyMatrix* mass, const SpectrumOptions& options,
           const std::atomic<bool>* cancel)
      : system_(system),
        mass_(mass),
        options_(options),
        cancel_(cancel),
        pencil_(system.matrix(), mass, cancel),
        toolbox_(system, Precision::float64, {}) {}

  Spectrum run() && {
    found_.method = SpectrumMethod::lobpcg;
    if (options_.nearest > 0) found_.nearest = nearest();
    SpectrumOptions left = options_;
    left.nearest = 0;
    for (const Which which : {Which::smallest, Which::largest}) {
      Index& count = which == Which::smallest ? left.smallest : left.largest;
      std::vector<Eigenpair>& pairs = which == Which::smallest ? found_.smallest : found_.largest;
      if (count > 0 && (mass_ != nullptr || is_slow_for_lanczos(count)))
        pairs = preconditioned_end(which, count);
      if (count > 0 && pairs.empty() && mass_ != nullptr) pairs = search(which, count, pencil_.mass_jacobi());
      if (!pairs.empty()) count = 0;
    }
    found_.products = pencil_.products();
    if (left.smallest + left.largest > 0) {
      Spectrum rest = spectrum(Cancellable(system_.matrix().stored().forward(), cancel_), left);
      if (left.smallest > 0) found_.smallest = std::move(rest.smallest);
      if (left.largest > 0) found_.largest = std::move(rest.largest);
      found_.method = rest.method;
      found_.products += rest.products;
      found_.reductions += rest.reductions;
    }
    found_.condition = condition_of(found_);
    return std::move(found_);
  }

 private:
  bool is_slow_for_lanczos(Index count) const {
    const bool is_dense = choose_method(pencil_.space(), options_) == SpectrumMethod::dense;
    return !options_.method && !is_dense && count <= 100 && system_.properties().off_diagonal_ratio > 0.99;
  }

  std::vector<Eigenpair> search(Which which, Index count, const Operator<double>& preconditioner) {
    return lobpcg(pencil_, {which, count, preconditioner, options_.tolerance, options_.max_steps});
  }

  /// Empty unless this is the end near zero of a matrix that may be definite.
  std::vector<Eigenpair> preconditioned_end(Which which, Index count) {
    const MatrixProperties& properties = system_.properties();
    if (properties.diagonal_sign != (which == Which::smallest ? 1 : -1) || properties.first_empty_row)
      return {};
    const Stage multigrid{.preconditioner = "amg", .is_negated = which == Which::largest};
    const bool is_large_and_elliptic = is_elliptic(system_) && properties.entries > quickly_analysed;
    std::vector<Eigenpair> pairs;
    if (is_large_and_elliptic || toolbox_.products_to_factor() > cheap_factorisation) {
      const Preconditioner& made = toolbox_.preconditioner_of(multigrid);
      if (made.inverse) {
        pairs = search(which, count, dynamic_cast<const Operator<double>&>(*made.inverse));
        found_.preconditioner = "amg";
      }
      if (all_converged(pairs) || std::isinf(toolbox_.products_to_factor())) return pairs;
    }
    const auto inverse = cholesky_inverse(toolbox_.matrix_of(multigrid));
    found_.preconditioner = inverse ? "cholesky" : "";
    return inverse ? search(which, count, *inverse) : std::vector<Eigenpair>();
  }

  std::vector<Eigenpair> nearest() {
    const double shift = options_.shift, sign = system_.properties().diagonal_sign;
    std::vector<Eigenpair> pairs;
    // Those nearest to a shift at or below the end are the end's, and need no LU.
    if (sign != 0 && sign * shift <= 1e-4 * pencil_.least_row()) {
      pairs = preconditioned_end(sign > 0 ? Which::smallest : Which::largest, options_.nearest);
    }
    if (pairs.empty() ||
        sign * (pairs.back().value - shift) + pairs.back().error_bound + pairs.front().error_bound <
            sign * (shift - pairs.front().value)) {
      pairs = by_shift_and_invert();
    }
    std::stable_sort(pairs.begin(), pairs.end(), [&](const Eigenpair& a, const Eigenpair& b) {
      return std::abs(a.value - shift) < std::abs(b.value - shift);
    });
    return pairs;
  }

  /// A shift that is an eigenvalue, or very nearly one, would drown the others in rounding errors.
  std::vector<Eigenpair> by_shift_and_invert() {
    found_.preconditioner = "lu";
    double shift = options_.shift * (1 + 1e-8);
    for (double step = 1e-10 * (pencil_.least_row() > 0 ? pencil_.least_row() : 1);;
         shift += step, step *= 100) {
      try {
        return search(Which::nearest, options_.nearest, *lu_inverse(system_.matrix().plus(-shift, mass_)));
      } catch (const SingularMatrix&) {
        if (step > 1e-5 * pencil_.least_row())
          throw Error("A - shift M is singular to within rounding: move the shift");
      }
    }
  }

  const StoredSystem& system_;
  const AnyMatrix* mass_;
  const SpectrumOptions& options_;
  const std::atomic<bool>* cancel_;
  Pencil pencil_;
  Toolbox toolbox_;
  Spectrum found_;
};

/// Keeps the vectors, if they are wanted, in the given order.
void finish_vectors(Spectrum& found, bool are_wanted, const Reordering* reordering) {
  for (std::vector<Eigenpair>* pairs : {&found.smallest, &found.largest, &found.nearest}) {
    for (Eigenpair& pair : *pairs) {
      if (!are_wanted) pair.vector = std::vector<double>();
      if (are_wanted && reordering != nullptr)
        reordering->to_given_order(std::vector(pair.vector), pair.vector);
    }
  }
}

void check_pencil(AnyMatrix& matrix, AnyMatrix* mass) {
  if (!matrix.is_hermitian()) throw Error("the matrix " + matrix.why_not_hermitian());
  if (mass == nullptr) return;
  if (!mass->is_hermitian()) throw Error("the mass matrix " + mass->why_not_hermitian());
  const Index order = scalar_count(matrix.range()), of_mass = scalar_count(mass->range());
  if (order != of_mass)
    throw Error("the matrix has " + std::to_string(order) + " rows, but the mass matrix has " +
                std::to_string(of_mass));
}

/// From the largest eigenvalues of (AᴴA)⁻¹. Empty if A is singular, or costly to factor.
std::vector<Eigenpair> smallest_by_factoring(AnyMatrix& matrix, SpectrumOptions options, Spectrum& counts) {
  if (matrix.range().size() < matrix.domain().size() || options.smallest == 0) return {};
  const StoredSystem system(matrix, matrix.is_square() ? std::nullopt : std::optional(0.0));
  if (system.properties().entries > 10 * quickly_analysed ||
      Toolbox(system, Precision::float64, {}).products_to_factor() > 10 * cheap_factorisation)
    return {};
  options.largest = std::exchange(options.smallest, 0);
  options.max_steps = std::min<Index>(options.max_steps, 300);
  try {
    Spectrum of_inverse = spectrum(*normal_inverse(matrix), options);
    for (Eigenpair& pair : of_inverse.largest) {
      const double share = pair.error_bound / pair.value;
      pair.value = 1 / pair.value;
      pair.error_bound = share >= 0 && share < 0.5 ? pair.value * share / (1 - share) : HUGE_VAL;
    }
    counts.products += of_inverse.products;
    return std::move(of_inverse.largest);
  } catch (const Error&) {
    return {};
  }
}

}  // namespace

Spectrum matrix_spectrum(AnyMatrix& matrix, AnyMatrix* mass, const SpectrumOptions& options,
                         const std::atomic<bool>* cancel) {
  const ThreadLimit limit(options.threads);
  check_spectrum_options(matrix.domain(), options);
  if (!matrix.entries() || (mass != nullptr && !mass->entries())) {
    if (mass != nullptr || options.nearest > 0)
      throw Error("a mass matrix or a shift needs the entries, which laplace7 has and stencil7 has not");
    return spectrum(Cancellable(matrix.stored().forward(), cancel), options);
  }
  check_pencil(matrix, mass);
  std::optional<AnyMatrix> own_matrix, own_mass;
  if (matrix.is_only_nearly_hermitian()) own_matrix = matrix.hermitian_part(matrix.range());
  if (mass != nullptr) own_mass = mass->hermitian_part(matrix.range());
  std::optional<StoredSystem> system(std::in_place, own_matrix ? *own_matrix : matrix, std::nullopt);
  std::optional<Reordering> reordering;
  if (system->properties().is_scattered && is_elliptic(*system))
    reordering = Reordering::breadth_first(system->matrix(), 0);
  if (reordering) {
    own_matrix = reordering->reorder(system->matrix());
    system.emplace(*own_matrix, std::nullopt);
  }
  if (reordering && own_mass) {
    const Pencil in_given_order(matrix, &*own_mass, nullptr);  // Its errors name the user's rows.
    own_mass = reordering->reorder(*own_mass);
  }
  Spectrum found = Searches(*system, own_mass ? &*own_mass : nullptr, options, cancel).run();
  finish_vectors(found, options.vectors, reordering ? &*reordering : nullptr);
  return found;
}

Spectrum normal_spectrum(AnyMatrix& matrix, const SpectrumOptions& options) {
  const ThreadLimit limit(options.threads);
  check_spectrum_options(matrix.domain(), options);
  Spectrum counts;
  std::vector<Eigenpair> factored = smallest_by_factoring(matrix, options, counts);
  const auto is_accurate = [&](const Eigenpair& pair) {
    return pair.error_bound <= 2 * options.tolerance * pair.value;
  };
  SpectrumOptions left = options;
  left.method = choose_method(matrix.domain(), options);
  if (!factored.empty() && std::all_of(factored.begin(), factored.end(), is_accurate)) left.smallest = 0;
  Buffer<double> scratch(matrix.range().local_size());
  Spectrum found = spectrum(NormalOperator<double>(matrix.forms<double>().least_squares(), 0, scratch), left);
  found.products += counts.products;
  found.smallest.resize(options.smallest, {.error_bound = HUGE_VAL});
  for (std::size_t k = 0; k < factored.size(); ++k) {
    if (factored[k].error_bound > found.smallest[k].error_bound) continue;
    found.smallest[k] = std::move(factored[k]);
    found.preconditioner = "lu";
  }
  found.condition = condition_of(found);
  return found;
}

template <class Scalar>
Spectrum sparse_spectrum(const SparseMatrix<Scalar>& A, const SpectrumOptions& options) {
  AnyMatrix matrix(A);
  return matrix_spectrum(matrix, nullptr, options);
}

template <class Scalar>
Spectrum sparse_spectrum(const SparseMatrix<Scalar>& A, const SparseMatrix<Scalar>& mass,
                         const SpectrumOptions& options) {
  AnyMatrix matrix(A), of_mass(mass);
  return matrix_spectrum(matrix, &of_mass, options);
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                                         \
  template Spectrum sparse_spectrum(const SparseMatrix<Scalar>&, const SpectrumOptions&);     \
  template Spectrum sparse_spectrum(const SparseMatrix<Scalar>&, const SparseMatrix<Scalar>&, \
                                    const SpectrumOptions&);
EIGENSTEP_INSTANTIATE(double)
EIGENSTEP_INSTANTIATE(std::complex<double>)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
