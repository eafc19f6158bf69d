#include "spectrum/end_search.hpp"

#include <algorithm>
#include <cmath>

#include "spectrum/whole_vectors.hpp"

namespace eigenstep {
namespace {

void add_multiple(const Space& space, double factor, std::span<const double> x, std::span<double> y) {
  space.for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; ++i) y[i] += factor * x[i];
  });
}

}  // namespace

void LockedVectors::add(std::span<const double> unit_vector) {
  vectors_.emplace_back(unit_vector.begin(), unit_vector.end());
  if (space_.field() != Field::real)
    multiply_by_i(space_, unit_vector, vectors_.emplace_back(unit_vector.size()));
}

void LockedVectors::add_projection(double factor, std::span<const double> x, std::span<double> y) const {
  for (const std::vector<double>& v : vectors_) {
    add_multiple(space_, factor * space_.dot(v.data(), x.data()), v, y);
    ++reductions_;
  }
}

double LockedVectors::orthonormalise(std::span<double> x) const {
  add_projection(-1, x, x);
  const double norm = std::sqrt(space_.dot(x.data(), x.data()));
  ++reductions_;
  if (norm > 0) std::for_each(x.begin(), x.end(), [&](double& entry) { entry /= norm; });
  return norm;
}

EndSearch::EndSearch(const NormalisedOperator& A, End end, const SpectrumOptions& options,
                     SpectrumMethod method)
    : A_(A), end_(end), options_(options), method_(method), lanczos_(A.space()), locked_(A.space()) {}

void EndSearch::apply(std::span<const double> x, std::span<double> y) const {
  A_.apply(x, y);
  const double beyond_far_end = norm_ > 0 ? 2.5 * norm_ : 1;
  locked_.add_projection(end_ == End::lowest ? beyond_far_end : -beyond_far_end, x, y);
}

Eigenpair EndSearch::next(bool with_vector) {
  // A short run gives the norm and a first value. It also finds the invariant subspaces on which Spectra
  // fails.
  const bool is_first = ++seed_ == 2;
  lanczos_.start_at_random(seed_);
  const bool can_advance = advance_to(spectra_basis_size);
  if (is_first) {
    const Tridiagonal& T = lanczos_.matrix();
    norm_ = std::max(std::abs(T.extreme(End::lowest).value), std::abs(T.extreme(End::highest).value));
  }

  std::optional<Eigenpair> pair;
  if (method_ == SpectrumMethod::spectra && can_advance) pair = by_spectra();
  // Restarts lose what an ill-conditioned end needs, so the recurrence may succeed where Spectra has not.
  if (!pair) pair = by_recurrence(can_advance, with_vector);
  pair->error_bound = std::max(pair->error_bound, rounding_blur * A_.epsilon() * norm_);
  if (with_vector) locked_.add(pair->vector);
  return *std::move(pair);
}

bool EndSearch::advance_to(Index steps) {
  while (lanczos_.matrix().size() < std::min(steps, options_.max_steps)) {
    if (!lanczos_.step(*this)) return false;
  }
  return lanczos_.matrix().size() < options_.max_steps;
}

double EndSearch::wanted_residual(double value) const {
  return std::max(options_.tolerance * std::abs(value), rounding_blur * A_.epsilon() * norm_);
}

std::optional<Eigenpair> EndSearch::by_spectra() {
  const RitzValue first = lanczos_.matrix().extreme(end_);
  if (first.error_bound <= wanted_residual(first.value) || space().size() < 3) return std::nullopt;
  Eigenpair pair{.value = first.value, .vector = std::vector<double>(space().local_size())};
  fill_at_random<double>(space(), seed_, pair.vector);

  // The tolerance is relative to a value that is yet to be found, so a round may show the need for another.
  const Index last_product = A_.products() + options_.max_steps / 10;
  for (int round = 0; round < 3 && A_.products() < last_product; ++round) {
    const double residual = wanted_residual(pair.value);
    if (!refine_with_spectra(*this, norm_, end_, residual, last_product - A_.products(), pair.vector)) break;
    measure(pair);
    pair.converged =
        residual <= 2 * wanted_residual(pair.value) && pair.error_bound <= wanted_residual(pair.value);
    if (pair.converged) return pair;
  }
  return std::nullopt;
}

Eigenpair EndSearch::by_recurrence(bool can_advance, bool with_vector) {
  const Tridiagonal& T = lanczos_.matrix();
  RitzValue ritz = T.extreme(end_);
  // The pairs that follow inherit the errors of this one's vector.
  const double margin = with_vector && options_.tolerance < 1e-3 ? 0.1 : 1;
  while (can_advance && ritz.error_bound > margin * wanted_residual(ritz.value)) {
    can_advance = advance_to(T.size() + std::max<Index>(4, T.size() / 50));
    ritz = T.extreme(end_);
  }
  Eigenpair pair{ritz.value, ritz.error_bound, ritz.error_bound <= wanted_residual(ritz.value)};
  if (with_vector) {
    pair.vector = ritz_vector();
    measure(pair);
  }
  return pair;
}

/// Runs the recurrence again, which costs less than keeping its vectors.
std::vector<double> EndSearch::ritz_vector() {
  const std::vector<double> weights = lanczos_.matrix().eigenvector(end_);
  std::vector<double> vector(space().local_size());
  lanczos_.start_at_random(seed_);
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (k > 0) lanczos_.step(*this);
    add_multiple(space(), weights[k], lanczos_.vector(), vector);
  }
  return vector;
}

/// Sets the value and the bound from the vector and the true operator, so that they rest on no recurrence.
void EndSearch::measure(Eigenpair& pair) {
  locked_.orthonormalise(pair.vector);
  std::vector<double> residual(pair.vector.size());
  A_.apply(pair.vector, residual);
  pair.value = space().dot(pair.vector.data(), residual.data());
  add_multiple(space(), -pair.value, pair.vector, residual);
  pair.error_bound = std::sqrt(space().dot(residual.data(), residual.data()));
  reductions_ += 2;
}

}  // namespace eigenstep
