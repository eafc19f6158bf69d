// The eigenpairs at one end of a spectrum, from the outside in. Lanczos sees a repeated eigenvalue only once,
// and a complex one once or twice. So each search is for the extreme pair alone, of an operator in which the
// pairs before it, v and iv alike, have been moved to the far end (Hotelling's deflation).
#pragma once

#include <eigenstep/spectrum.hpp>

#include "spectrum/lanczos.hpp"
#include "spectrum/normalised_operator.hpp"

namespace eigenstep {

/// Rounding blurs every eigenvalue by about this many ε‖A‖.
inline constexpr double rounding_blur = 16;

/// Orthonormal vectors. In a complex space, each one that is added brings i times itself.
class LockedVectors {
 public:
  explicit LockedVectors(const Space& space) : space_(space) {}

  void add(std::span<const double> unit_vector);
  /// y += factor · Σ v ⟨v, x⟩. The two may be the same vector.
  void add_projection(double factor, std::span<const double> x, std::span<double> y) const;
  /// Makes x a unit vector that is orthogonal to these, and returns the norm that remained of it.
  double orthonormalise(std::span<double> x) const;

  Index reductions() const { return reductions_; }

 private:
  const Space& space_;
  std::vector<std::vector<double>> vectors_;
  mutable Index reductions_ = 0;
};

class EndSearch final : private Operator<double> {
 public:
  EndSearch(const NormalisedOperator& A, End end, const SpectrumOptions& options, SpectrumMethod method);

  /// The next pair. No other may follow one without its vector.
  Eigenpair next(bool with_vector);

  /// An estimate of ‖A‖, once a pair has been found.
  double norm() const { return norm_; }
  Index reductions() const { return reductions_ + lanczos_.reductions() + locked_.reductions(); }

 private:
  /// The deflated operator.
  const Space& space() const override { return A_.space(); }
  void apply(std::span<const double> x, std::span<double> y) const override;

  bool advance_to(Index steps);
  double wanted_residual(double value) const;
  std::optional<Eigenpair> by_spectra();
  Eigenpair by_recurrence(bool can_advance, bool with_vector);
  std::vector<double> ritz_vector();
  void measure(Eigenpair& pair);

  const NormalisedOperator& A_;
  End end_;
  SpectrumOptions options_;
  SpectrumMethod method_;
  Lanczos<double> lanczos_;
  LockedVectors locked_;
  std::uint64_t seed_ = 1;
  double norm_ = 0;
  Index reductions_ = 0;
};

}  // namespace eigenstep
