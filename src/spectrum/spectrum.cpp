#include <eigenstep/spectrum.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "core/parallel.hpp"
#include "spectrum/end_search.hpp"
#include "spectrum/ends.hpp"
#include "spectrum/whole_vectors.hpp"

namespace eigenstep {
namespace {

constexpr Index usual_dense_size = 128;
constexpr Index max_spectra_size = 20'000;

Index reals_each(const Space& space) { return space.field() == Field::real ? 1 : 2; }

void require_dense_size(const Space& space) {
  if (space.size() <= max_dense_size) return;
  throw Error("all eigenvalues are computed only for up to " +
              std::to_string(max_dense_size / reals_each(space)) + " unknowns, and this operator has " +
              std::to_string(space.size() / reals_each(space)));
}

std::vector<Eigenpair> dense_end(const Space& space, const DenseSpectrum& dense, End end, Index count,
                                 double error_bound) {
  std::vector<Eigenpair> pairs;
  LockedVectors locked(space);
  const Index size = std::ssize(dense.values);
  const bool has_vectors = !dense.vectors.empty();
  for (Index k = 0; k < size && std::ssize(pairs) < count; k += has_vectors ? 1 : reals_each(space)) {
    const Index index = end == End::lowest ? k : size - 1 - k;
    Eigenpair pair{.value = dense.values[index], .error_bound = error_bound, .converged = true};
    if (has_vectors) pair.vector = dense.vectors[index];
    if (has_vectors && space.field() != Field::real) {
      // Half of the real eigenvectors are complex combinations of those before, and leave nothing.
      if (locked.orthonormalise(pair.vector) < 1e-2) continue;
      locked.add(pair.vector);
    }
    pairs.push_back(std::move(pair));
  }
  return pairs;
}

/// Fills in both ends, and returns the norm.
double find_densely(const NormalisedOperator& A, const SpectrumOptions& options, Spectrum& result) {
  require_dense_size(A.space());
  const DenseSpectrum dense = dense_spectrum(A, options.vectors);
  const double norm = std::max(-dense.values.front(), dense.values.back());
  const double solver_error =
      static_cast<double>(dense.values.size()) * std::numeric_limits<double>::epsilon();
  const double error_bound = (rounding_blur * A.epsilon() + solver_error) * norm;
  result.smallest = dense_end(A.space(), dense, End::lowest, options.smallest, error_bound);
  result.largest = dense_end(A.space(), dense, End::highest, options.largest, error_bound);
  return norm;
}

double find_by_lanczos(const NormalisedOperator& A, const SpectrumOptions& options, Spectrum& result) {
  double norm = 0;
  for (const End end : {End::lowest, End::highest}) {
    const Index count = end == End::lowest ? options.smallest : options.largest;
    std::vector<Eigenpair>& pairs = end == End::lowest ? result.smallest : result.largest;
    EndSearch search(A, end, options, result.method);
    for (Index k = 0; k < count; ++k) {
      pairs.push_back(search.next(options.vectors || k + 1 < count));
      if (!options.vectors) pairs.back().vector = std::vector<double>();
    }
    std::stable_sort(pairs.begin(), pairs.end(), [&](const Eigenpair& a, const Eigenpair& b) {
      return end == End::lowest ? a.value < b.value : a.value > b.value;
    });
    norm = std::max(norm, search.norm());
    result.reductions += search.reductions();
  }
  return norm;
}

std::optional<double> condition_of(double lowest, double highest, double blur) {
  const double nearest = std::min(std::abs(lowest), std::abs(highest));
  if (nearest <= blur) return std::numeric_limits<double>::infinity();
  if (lowest < 0 && highest > 0) return std::nullopt;
  return std::max(std::abs(lowest), std::abs(highest)) / nearest;
}

Spectrum spectrum_of(const NormalisedOperator& A, const SpectrumOptions& options) {
  Spectrum result{.method = choose_method(A.space(), options)};
  const double norm = result.method == SpectrumMethod::dense ? find_densely(A, options, result)
                                                             : find_by_lanczos(A, options, result);
  if (!result.smallest.empty() && !result.largest.empty()) {
    result.condition =
        condition_of(result.smallest[0].value, result.largest[0].value, rounding_blur * A.epsilon() * norm);
  }
  for (std::vector<Eigenpair>* pairs : {&result.smallest, &result.largest}) {
    for (Eigenpair& pair : *pairs) {
      pair.value *= A.scale();
      pair.error_bound *= A.scale();
    }
  }
  result.products = A.products();
  return result;
}

}  // namespace

void check_spectrum_options(const Space& space, const SpectrumOptions& options) {
  const Index order = space.size() / reals_each(space);
  if (order == 0) throw Error("an empty operator has no eigenvalues");
  if (std::min({options.smallest, options.largest, options.nearest}) < 0 ||
      std::max({options.smallest, options.largest, options.nearest}) > order) {
    throw Error("the count of eigenvalues must be between 0 and the operator's order, " +
                std::to_string(order));
  }
  if (!(options.tolerance >= 0 && options.tolerance <= 1))
    throw Error("the tolerance must be between 0 and 1");
  if (options.max_steps < 1) throw Error("Lanczos needs at least one step");
  if (!std::isfinite(options.shift)) throw Error("the shift must be a finite number");
  if (options.method == SpectrumMethod::lobpcg)
    throw Error("lobpcg cannot be asked for: sparse_spectrum chooses it");
}

SpectrumMethod choose_method(const Space& space, const SpectrumOptions& options) {
  if (options.method) return *options.method;
  // A search takes at least 64 products for each pair, and the dense matrix one for each real.
  const Index wanted = options.smallest + options.largest;
  if (space.size() <= std::clamp(64 * wanted, usual_dense_size, max_dense_size)) return SpectrumMethod::dense;
  return space.size() <= max_spectra_size ? SpectrumMethod::spectra : SpectrumMethod::recurrence;
}

std::optional<double> condition_of(const Spectrum& found) {
  if (found.smallest.empty() || found.largest.empty()) return std::nullopt;
  const Eigenpair &lowest = found.smallest[0], &highest = found.largest[0];
  const bool is_lowest_nearer = std::abs(lowest.value) < std::abs(highest.value);
  const Eigenpair &nearer = is_lowest_nearer ? lowest : highest,
                  &further = is_lowest_nearer ? highest : lowest;
  const double blur = rounding_blur * std::numeric_limits<double>::epsilon() * std::abs(further.value);
  return condition_of(lowest.value, highest.value, std::min(nearer.error_bound, blur));
}

std::string_view name(SpectrumMethod method) {
  if (method == SpectrumMethod::lobpcg) return "lobpcg";
  if (method == SpectrumMethod::dense) return "dense";
  return method == SpectrumMethod::spectra ? "spectra" : "recurrence";
}

bool Spectrum::converged() const {
  const auto has_converged = [](const Eigenpair& pair) { return pair.converged; };
  return std::all_of(smallest.begin(), smallest.end(), has_converged) &&
         std::all_of(largest.begin(), largest.end(), has_converged) &&
         std::all_of(nearest.begin(), nearest.end(), has_converged);
}

template <class Real>
Spectrum spectrum(const Operator<Real>& A, const SpectrumOptions& options) {
  check_spectrum_options(A.space(), options);
  if (options.nearest > 0) throw Error("a shift needs the entries of a matrix: call sparse_spectrum");
  const ThreadLimit limit(options.threads);
  return spectrum_of(NormalisedOperator(A), options);
}

template <class Real>
std::vector<double> all_eigenvalues(const Operator<Real>& A) {
  require_dense_size(A.space());
  const Index order = A.space().size() / reals_each(A.space());
  std::vector<double> values;
  for (const Eigenpair& pair :
       spectrum(A, {.smallest = order, .largest = 0, .method = SpectrumMethod::dense}).smallest) {
    values.push_back(pair.value);
  }
  return values;
}

template Spectrum spectrum(const Operator<float>&, const SpectrumOptions&);
template Spectrum spectrum(const Operator<double>&, const SpectrumOptions&);
template std::vector<double> all_eigenvalues(const Operator<float>&);
template std::vector<double> all_eigenvalues(const Operator<double>&);

}  // namespace eigenstep
