// FISTA and the primal–dual method, which are one iteration with and without momentum:
//
//   x' = prox(z − τ (AᴴA z − Aᴴy)),   z' = x' + β (x' − x).
//
// FISTA has β = 1, but 0 after a step in which the momentum pointed uphill. That is stable for τ < 4 / 3L
// (Liang, Luo and Schönlieb, 2022). The primal–dual method has β = 0. For a DualPenalty, prox is a few steps
// on the dual problem. Storage: three vectors, and the dual's.
#pragma once

#include "core/loop.hpp"
#include "proximal/penalty.hpp"

namespace eigenstep {

/// ½‖A x − y‖², as the methods use it. An application may fuse the step with its product.
template <class Real>
class DataTerm {
 public:
  virtual ~DataTerm() = default;
  /// v = x − step (AᴴA x − Aᴴy).
  virtual void descend(std::span<const Real> x, double step, std::span<Real> v) const = 0;
  /// ‖Aᴴy‖.
  virtual double reference_norm() const = 0;
  /// The largest eigenvalue of AᴴA, or a bound on it.
  virtual double lipschitz() const = 0;
};

/// A method with its workspace, for one penalty. It solves any number of problems without allocating.
template <class Real>
class ProximalSolver final : private IterativeProcess {
 public:
  /// `penalty` must outlive it.
  ProximalSolver(Method method, const Penalty<Real>& penalty);

  /// Minimises data + weight · penalty, from the first guess x and the last solve's dual vector.
  Result solve(const DataTerm<Real>& data, double weight, std::span<Real> x, const ProximalOptions& options);
  /// Makes the next solve independent of the last.
  void clear_dual() { std::fill(dual_.begin(), dual_.end(), Real{0}); }

 private:
  /// What is remembered from step to step. Residuals are relative.
  struct State {
    /// At the latest z, and at the first.
    double residual = 0, first_residual = 0;
    /// The lowest residual so far, and its iteration.
    double lowest = 0;
    Index lowest_iteration = 0;
    Index dual_steps = 1;
    /// The dual variable's share of the latest squared residual.
    double dual_share = 0;
    /// Whether the next step is from x itself, whatever z holds.
    bool restarts = true;
  };

  Verdict start() override { return {}; }
  std::optional<StopReason> step() override;
  Verdict judge() override;
  void observe(double measure) override;
  void archive(Archive& archive) override;

  /// Sets `next_` to T(from). Returns the dual's part of the squared residual.
  double map(std::span<const Real> from);
  double relative(double squared_residual) const;
  double residual_of_x();
  std::optional<StopReason> watch_progress();

  Method method_;
  const Penalty<Real>& penalty_;
  /// The same, if it is of this kind.
  const DualPenalty<Real>* dual_penalty_;
  Buffer<Real> z_, descended_, next_, dual_;

  const DataTerm<Real>* data_ = nullptr;
  const ProximalOptions* options_ = nullptr;
  std::span<Real> x_;
  double step_ = 0, weight_ = 0;
  State state_;
  Result result_;
};

}  // namespace eigenstep
