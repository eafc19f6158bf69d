#include <eigenstep/preconditioners.hpp>

#include <cmath>

#include "spectrum/lanczos.hpp"

namespace eigenstep {
namespace {

/// M^½ A M^½ for a diagonal M: symmetric, and with the eigenvalues of M A.
template <class Real>
class SymmetricallyScaled final : public Operator<Real> {
 public:
  SymmetricallyScaled(const Operator<Real>& A, const Operator<Real>& M)
      : A_(A), M_(M), scaled_(A.space().local_size()) {}

  const Space& space() const override { return A_.space(); }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    scale(x.data(), scaled_.data());
    A_.apply(scaled_, y);
    scale(y.data(), y.data());
  }

 private:
  void scale(const Real* x, Real* y) const {
    space().for_each([&](Block block) {
      const Real* m = M_.diagonal(block);
      for (Index i = 0; i < block.size; ++i) y[block.first + i] = std::sqrt(m[i]) * x[block.first + i];
    });
  }

  const Operator<Real>& A_;
  const Operator<Real>& M_;
  mutable Buffer<Real> scaled_;
};

/// A few Lanczos steps find the top of the spectrum well, and the bottom matters little: CG itself removes
/// what lies below the interval, and a low end that a polynomial of this degree cannot resolve only makes it
/// ripple.
template <class Real>
std::array<double, 2> find_interval(const Operator<Real>& A, int degree) {
  constexpr int steps = 16;
  Lanczos<Real> lanczos(A.space(), steps);
  lanczos.start_at_random(1);
  for (int step = 0; step < steps; ++step) {
    if (!lanczos.step(A)) break;
  }
  const double lowest = lanczos.matrix().extreme(End::lowest).value;
  const double highest = std::max(lanczos.matrix().extreme(End::highest).value, -lowest);
  if (!(highest > 0)) throw Error("a polynomial cannot precondition an operator that is zero");
  const double upper = 1.05 * highest;
  return {std::max(lowest, upper / (4.0 * (degree + 1) * (degree + 1))), upper};
}

}  // namespace

template <class Real>
ChebyshevPolynomial<Real>::ChebyshevPolynomial(const Operator<Real>& A, Jacobi<Real> scaling, int degree)
    : A_(A), scaling_(std::move(scaling)), degree_(degree) {
  if (degree < 0 || degree % 2 != 0) throw Error("the polynomial's degree must be even, and not negative");
  if (scaling_.space().local_size() != A.space().local_size()) {
    throw Error("the diagonal and the operator differ in size");
  }
  interval_ = find_interval(SymmetricallyScaled<Real>(A, scaling_), degree);
  product_ = Buffer<Real>(A.space().local_size());
  step_ = Buffer<Real>(A.space().local_size());
}

template <class Real>
ChebyshevPolynomial<Real>::ChebyshevPolynomial(const Operator<Real>& A, int degree)
    : ChebyshevPolynomial(A, Jacobi<Real>(A.space(), [](Index) { return 1.0; }), degree) {}

/// Chebyshev iteration on A y = x from zero. With the interval's centre θ and half-width δ, and ρ = δ/θ at
/// first: d = M x / θ, y = d; then ρ' = 1 / (2θ/δ − ρ),  d = ρ'ρ d + (2ρ'/δ) M (x − A y),  y += d.
template <class Real>
void ChebyshevPolynomial<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  const double theta = (interval_[1] + interval_[0]) / 2, delta = (interval_[1] - interval_[0]) / 2;
  space().for_each([&, weight = static_cast<Real>(1 / theta)](Block block) {
    const Real* m = scaling_.diagonal(block);
    for (Index i = 0, at = block.first; i < block.size; ++i, ++at)
      y[at] = step_[at] = weight * (m[i] * x[at]);
  });
  double rho = delta / theta;
  for (int k = 0; k < degree_; ++k) {
    A_.apply(y, product_);
    const double old_rho = std::exchange(rho, 1 / (2 * theta / delta - rho));
    const auto kept = static_cast<Real>(rho * old_rho), weight = static_cast<Real>(2 * rho / delta);
    space().for_each([&, kept, weight](Block block) {
      const Real* m = scaling_.diagonal(block);
      for (Index i = 0, at = block.first; i < block.size; ++i, ++at) {
        step_[at] = kept * step_[at] + weight * (m[i] * (x[at] - product_[at]));
        y[at] += step_[at];
      }
    });
  }
}

template class ChebyshevPolynomial<float>;
template class ChebyshevPolynomial<double>;

}  // namespace eigenstep
