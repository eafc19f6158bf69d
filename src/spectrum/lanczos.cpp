#include "spectrum/lanczos.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/random.hpp"

namespace eigenstep {
namespace {

/// y −= factor · x, and returns ⟨other, y⟩.
template <class Real>
double subtract_and_dot(const Space& space, std::span<Real> y, double factor, std::span<const Real> x,
                        std::span<const Real> other) {
  ExactSum total;
  space.accumulate({&total, 1}, [&](Block block, double* term) {
    const auto multiple = static_cast<Real>(factor);
    for (Index i = block.first; i < block.first + block.size; ++i) y[i] -= multiple * x[i];
    *term = dot(&other[block.first], &y[block.first], block.size);
  });
  space.reduce({&total, 1});
  return total.value();
}

template <class Real>
void divide(const Space& space, std::span<const Real> x, double divisor, std::span<Real> result) {
  space.for_each([&](Block block) {
    const auto factor = static_cast<Real>(1 / divisor);
    for (Index i = block.first; i < block.first + block.size; ++i) result[i] = factor * x[i];
  });
}

}  // namespace

template <class Real>
void fill_at_random(const Space& space, std::uint64_t seed, std::span<Real> vector) {
  space.for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; ++i) {
      vector[i] = static_cast<Real>(2 * random_uniform(seed, space.first() + i) - 1);
    }
  });
}

template <class Real>
Lanczos<Real>::Lanczos(const Space& space, Index capacity)
    : space_(space),
      previous_(space.local_size()),
      current_(space.local_size()),
      next_(space.local_size()),
      matrix_(capacity) {}

template <class Real>
double Lanczos<Real>::start(std::span<const Real> first) {
  matrix_.truncate(0);
  operator_norm_ = 0;
  const double norm = std::sqrt(space_.dot(first.data(), first.data()));
  ++reductions_;
  std::fill(previous_.begin(), previous_.end(), Real{0});
  if (norm > 0) divide<Real>(space_, first, norm, current_);
  return norm;
}

template <class Real>
void Lanczos<Real>::start_at_random(std::uint64_t seed) {
  fill_at_random<Real>(space_, seed, next_);
  start(next_);
}

template <class Real>
bool Lanczos<Real>::step(const Operator<Real>& A) {
  // Taking v_old out before α is measured is the stable order (Paige, 1972).
  const double old_beta = matrix_.size() > 0 ? matrix_.coupling().back() : 0;
  A.apply(current_, next_);
  const double alpha = subtract_and_dot<Real>(space_, next_, old_beta, previous_, current_);
  const double beta = std::sqrt(subtract_and_dot<Real>(space_, next_, alpha, current_, next_));
  reductions_ += 2;
  if (!std::isfinite(beta)) throw NotFinite();
  matrix_.append(alpha, beta);

  operator_norm_ = std::max(operator_norm_, std::hypot(old_beta, alpha, beta));
  if (beta <= 4 * std::numeric_limits<Real>::epsilon() * operator_norm_) return false;
  divide<Real>(space_, next_, beta, next_);
  std::swap(previous_, current_);
  std::swap(current_, next_);
  return true;
}

template void fill_at_random(const Space&, std::uint64_t, std::span<float>);
template void fill_at_random(const Space&, std::uint64_t, std::span<double>);
template class Lanczos<float>;
template class Lanczos<double>;

}  // namespace eigenstep
