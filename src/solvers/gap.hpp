// The gap f(x) − f* that the scaled methods need, for f = ½ xᵀA x − bᵀx. It is updated by differences, since
// f and f* cancel near the solution.
//
// There are two sources. The caller may claim a minimum. And the iterates prove a lower bound: f* is at most
// the least value of f on the plane of the last two gradients. A step scaled by the bound is at least
// Cauchy's and at most the one that minimises ‖x − x*‖, so it converges at any condition number. The claim is
// followed as long as the iterates bear it out.
#pragma once

#include <eigenstep/types.hpp>

#include <cstdint>

#include "solvers/gradient_moments.hpp"

namespace eigenstep {

class Gap {
 public:
  enum class Verdict { stands, revised, wrong };

  Gap() = default;
  /// `claimed` is f(x) minus the caller's minimum, and `magnitude` is that of the terms which gave it.
  Gap(double claimed, double magnitude, bool is_estimate, double epsilon);
  /// With no claim.
  explicit Gap(double epsilon) : epsilon_(epsilon) {}

  /// Takes in the step `last`, if there was one, and the gradient that it has led to.
  Verdict update(const GradientMoments* last, const GradientMoments& now);
  /// The residual has been replaced, so the differences no longer add up.
  void forget() { *this = Gap(epsilon_); }

  double value() const;

 private:
  enum class Claim : std::int64_t { none, estimate, given };

  double proved_by(const GradientMoments* last, const GradientMoments& now) const;
  Verdict drop_claim(bool is_beyond_doubt);
  bool is_in_doubt() const;

  double epsilon_ = 0;
  double proved_ = 0;
  Claim claim_ = Claim::none;
  double claimed_ = 0;
  double magnitude_ = 0;
  /// claimed − proved when it last fell by a tenth, and the steps since.
  double unproved_ = 0;
  Index idle_steps_ = 0;
  double lowest_quotient_ = 0;
};

}  // namespace eigenstep
