#include "regularisation/lanczos_quadrature.hpp"

#include <algorithm>
#include <cmath>

#include "core/cancel.hpp"
#include "core/random.hpp"
#include "regularisation/parameter_choice.hpp"

namespace eigenstep {

template <class Real>
LanczosQuadrature<Real>::LanczosQuadrature(const Space& space, std::span<const Real> rhs,
                                           std::uint64_t seed) {
  constexpr Index largest_tiny_space = 64, least_random_signs = 512;
  start(space, rhs, 1);

  const bool is_exact = space.size() <= largest_tiny_space;
  const Index probes = is_exact ? space.size() : (least_random_signs + space.size() - 1) / space.size();
  trace_dispersion_ = is_exact ? 0 : 2 / static_cast<double>(probes);
  Buffer<Real> vector(space.local_size());
  for (Index probe = 0; probe < probes; ++probe) {
    space.for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) {
        const Index index = space.first() + i;
        const int sign = static_cast<int>(random_bits(seed, probe * space.size() + index) & 2) - 1;
        vector[i] = static_cast<Real>(is_exact ? static_cast<int>(index == probe) : sign);
      }
    });
    start(space, vector, is_exact ? 1 : 1 / static_cast<double>(probes));
  }
}

template <class Real>
void LanczosQuadrature<Real>::start(const Space& space, std::span<const Real> first, double share) {
  Lanczos<Real> lanczos(space);
  const double norm = lanczos.start(first);
  runs_.push_back({std::move(lanczos), share * norm * norm, norm == 0});
}

template <class Real>
Quadrature LanczosQuadrature<Real>::advance(const Operator<Real>& normal, Index steps, double lambda) {
  Quadrature quadrature{.trace_dispersion = trace_dispersion_};
  for (Run& run : runs_) {
    while (!run.has_ended && run.lanczos.matrix().size() < steps) run.has_ended = !run.lanczos.step(normal);
    auto& nodes = &run == &runs_.front() ? quadrature.data : quadrature.probe;
    for (const RitzValue& ritz : run.lanczos.matrix().ritz_values()) {
      nodes.push_back({std::max(ritz.value, 0.0), run.squared_norm * ritz.weight});
    }
  }
  Run& data = runs_.front();
  const double residual = data.has_ended ? 0 : shifted_residual(data.lanczos.matrix(), lambda);
  quadrature.squared_rhs = data.squared_norm;
  quadrature.squared_unsolved = data.squared_norm * residual * residual;
  return quadrature;
}

template class LanczosQuadrature<float>;
template class LanczosQuadrature<double>;

/// It is Π β_k / det(T + λ), and the determinant is the product of the pivots.
double shifted_residual(const Tridiagonal& matrix, double lambda) {
  double residual = 1, eliminated = 0;
  for (Index k = 0; k < matrix.size(); ++k) {
    const double pivot = matrix.diagonal()[k] + lambda - eliminated, beta = matrix.coupling()[k];
    residual *= beta / pivot;
    eliminated = beta / pivot * beta;
  }
  return std::abs(residual);
}

QuadratureResult run_until_converged(FunctionRef<Quadrature(Index, double)> advance,
                                     const QuadratureLimits& limits, const std::atomic<bool>* cancel,
                                     const Communicator& ranks) {
  const auto is_near = [](double a, double b, double share) { return std::abs(a - b) < share * b; };
  LambdaChoice last;
  for (Index steps = 8;; steps = std::min(limits.most_steps, steps + std::max<Index>(3, steps / 4))) {
    Quadrature quadrature = advance(steps, last.lambda);
    const LambdaChoice now = estimate_lambda(quadrature, limits.epsilon);
    const bool is_steady = now.noise_level && last.noise_level &&
                           is_near(now.lambda, last.lambda, limits.change) &&
                           is_near(*now.noise_level, *last.noise_level, limits.change / 4);
    // The residual is at the last λ, which says little if this one is far smaller.
    const bool is_solved =
        quadrature.squared_unsolved <= limits.residual * limits.residual * quadrature.squared_rhs &&
        now.lambda >= last.lambda / 2;
    if (is_steady || is_solved) return {std::move(quadrature), steps, true};
    if (is_cancelled(cancel, ranks) || steps == limits.most_steps)
      return {std::move(quadrature), steps, false};
    last = now;
  }
}

}  // namespace eigenstep
