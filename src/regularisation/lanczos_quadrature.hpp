// The Lanczos runs that gather the quadrature for λ, and how long they go on.
#pragma once

#include <eigenstep/regularisation.hpp>

#include "regularisation/quadrature.hpp"
#include "spectrum/lanczos.hpp"

namespace eigenstep {

/// One run from Aᴴy and one from a random vector. A small space gets several such probes, and a tiny one gets
/// every unit vector, which makes its traces exact.
template <class Real>
class LanczosQuadrature {
 public:
  LanczosQuadrature(const Space& space, std::span<const Real> rhs, std::uint64_t seed);

  /// Takes each run on to `steps` steps. `lambda` is for Quadrature::squared_unsolved. It leaves ‖y‖² and M
  /// for the caller to fill in.
  Quadrature advance(const Operator<Real>& normal, Index steps, double lambda);

 private:
  struct Run {
    Lanczos<Real> lanczos;
    /// Of the first vector, and of its share in the estimate.
    double squared_norm;
    bool has_ended;
  };

  void start(const Space& space, std::span<const Real> first, double share);

  /// The first is from the data.
  std::vector<Run> runs_;
  double trace_dispersion_ = 0;
};

/// When the runs are long enough.
struct QuadratureLimits {
  /// Once a quarter more steps change λ by less than this share, and the noise's variance by half of it;
  double change;
  /// or once they would solve the system at that λ to this relative residual.
  double residual;
  Index most_steps;
  /// The relative rounding error of the operator.
  double epsilon;
};

struct QuadratureResult {
  Quadrature quadrature;
  Index steps = 0;
  bool has_settled = true;
};

/// Calls advance(steps, the last λ) with ever more steps. Every rank calls it.
QuadratureResult run_until_converged(FunctionRef<Quadrature(Index, double)> advance,
                                     const QuadratureLimits& limits, const std::atomic<bool>* cancel,
                                     const Communicator& ranks);

/// ‖b − (A + λ) x‖ / ‖b‖, for the x that CG would reach on A + λ in the steps of a Lanczos run on A from b.
double shifted_residual(const Tridiagonal& matrix, double lambda);

}  // namespace eigenstep
