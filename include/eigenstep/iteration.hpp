// What a method is written with. A method is a state and a step; Solver owns the loop around it.
#pragma once

#include <eigenstep/archive.hpp>
#include <eigenstep/buffer.hpp>
#include <eigenstep/operator.hpp>
#include <eigenstep/result.hpp>

#include <Eigen/Core>

namespace eigenstep {

/// One block, as a pass sees it: part(v) is that block of the vector v, as an Eigen array.
struct Part : Block {
  template <class Vector>
  auto operator()(Vector&& vector) const {
    using Element = std::remove_pointer_t<decltype(vector.data())>;
    using Plain = Eigen::Array<std::remove_const_t<Element>, Eigen::Dynamic, 1>;
    using Viewed = std::conditional_t<std::is_const_v<Element>, const Plain, Plain>;
    return Eigen::Map<Viewed>(vector.data() + first, size);
  }

  /// This block's share of ⟨x, y⟩.
  template <class X, class Y>
  double dot(const X& x, const Y& y) const {
    return eigenstep::dot(x.data() + first, y.data() + first, size);
  }
};

/// A x = b while it is being solved. Products and sums go through here, where they are counted.
///
/// The system is scaled by a power of two, so that single precision neither overflows nor underflows:
/// `x`, `r` and all norms are `scale()` times the caller's, and the operator is the caller's own.
template <class Real>
class System {
 public:
  /// The iterate. A step leaves it up to date, unless it is provisional.
  std::span<Real> x;
  /// b − A x at a start or a restart. In between, it is the method's to use.
  std::span<Real> r;

  const Space& space() const { return operator_->space(); }
  const Options& options() const { return *options_; }
  Result& result() { return result_; }
  double scale() const { return scale_; }
  /// The caller's right-hand side, which is not scaled.
  std::span<const Real> unscaled_b() const { return b_; }
  double b_norm() const { return b_norm_; }
  /// The residual norm that meets the tolerance.
  double target() const { return target_; }
  bool is_complex_linear() const { return operator_->is_complex_linear(); }
  /// Null without one.
  const Operator<Real>* preconditioner() const { return preconditioner_; }

  /// Where the system is (AᴴA + λI) x = Aᴴy: that A, or else null; and the caller's y, which is not scaled.
  const LeastSquaresOperator<Real>* least_squares() const { return least_squares_; }
  std::span<const Real> unscaled_data() const { return data_; }

  /// y = A v.
  void apply(std::span<const Real> v, std::span<Real> y);
  /// y = A v, and returns ⟨v, y⟩.
  double apply_dot(std::span<const Real> v, std::span<Real> y);
  /// Sets r = b − A x, and returns its norm.
  double recompute_residual();

  /// One pass over the vectors: work(part) for each block.
  template <class Work>
  void update(const Work& work) const {
    space().for_each([&](Block block) { work(Part{block}); });
  }

  /// One pass and one reduction: the sum of work(part), which is a double or a std::array of them.
  template <class Work>
  auto sum(const Work& work) {
    using Terms = decltype(work(Part{}));
    Terms totals{};
    const auto first = [](Terms& terms) { return reinterpret_cast<double*>(&terms); };
    constexpr std::size_t count = sizeof(Terms) / sizeof(double);
    sum(space(), {first(totals), count}, [&](Block block, double* out) {
      Terms terms = work(Part{block});
      std::copy_n(first(terms), count, out);
    });
    return totals;
  }
  /// The same over any space, for up to Space::max_sums sums.
  void sum(const Space& space, std::span<double> totals, FunctionRef<void(Block, double* terms)> work);

  double dot(std::span<const Real> u, std::span<const Real> v) {
    return sum([&](Part part) { return part.dot(u, v); });
  }

 private:
  template <class>
  friend class LinearSolve;

  /// Every reduction also settles whether any rank wants to stop or to save, so that asking costs no message.
  void reduce(std::span<ExactSum> sums);
  std::array<std::int64_t, 2> own_requests() const;

  const Operator<Real>* operator_ = nullptr;
  const Operator<Real>* preconditioner_ = nullptr;
  const LeastSquaresOperator<Real>* least_squares_ = nullptr;
  const Options* options_ = nullptr;
  std::span<const Real> b_, data_;
  double scale_ = 1, b_norm_ = 0, target_ = 0;
  std::array<std::int64_t, 2> requests_{};
  Result result_;
};

/// What a step tells the loop. All ranks must say the same.
struct Step {
  /// The method's estimate of ‖b − A x‖. A step that took no inner product has none.
  std::optional<double> residual_norm;
  /// The norm came from System::recompute_residual, so the loop need not check it.
  bool is_recomputed = false;
  /// The method cannot go on, and took no step.
  std::optional<StopReason> failure;
  /// The loop reports the estimate, but neither judges nor keeps x, which need not be up to date until a
  /// later step or `finish`.
  bool is_provisional = false;

  static Step failed(StopReason reason) { return {.failure = reason}; }
};

/// A method's state. It allocates in its constructor, and then serves any number of solves.
template <class Real>
class Iteration {
 public:
  virtual ~Iteration() = default;

  /// Comes before `start`, and before a restored solve too: the place for storage that the system decides.
  virtual void prepare(System<Real>& /*system*/) {}
  /// Begins a solve. `system.r` is the true residual, and its norm is `residual_norm`, which is not 0.
  virtual void start(System<Real>& system, double residual_norm) = 0;
  /// The same within a solve, after the method's estimate has drifted from the true residual.
  virtual void restart(System<Real>& system, double residual_norm) { start(system, residual_norm); }
  virtual Step step(System<Real>& system) = 0;
  /// Follows the last step of a solve that took any.
  virtual void finish(System<Real>& /*system*/) {}
  /// Visits all that the next step depends on, but for x and r. A restored solve does not call `start`.
  virtual void archive(Archive& archive, const Space& space) = 0;
};

}  // namespace eigenstep
