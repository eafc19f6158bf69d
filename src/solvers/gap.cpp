#include "solvers/gap.hpp"

#include <algorithm>
#include <cmath>

namespace eigenstep {
namespace {

/// A given minimum that is right to this share of its magnitude counts as right.
constexpr double forgiven_error = 1e-5;
/// The steps for which a claim is followed although the proved bound comes no nearer to it.
constexpr Index patience_with_estimate = 2, patience_with_given = 30;

}  // namespace

Gap::Gap(double claimed, double magnitude, bool is_estimate, double epsilon)
    : epsilon_(epsilon),
      claim_(is_estimate ? Claim::estimate : Claim::given),
      claimed_(claimed),
      magnitude_(magnitude),
      unproved_(HUGE_VAL),
      lowest_quotient_(HUGE_VAL) {}

double Gap::value() const {
  return claim_ == Claim::none || is_in_doubt() ? proved_ : std::max(claimed_, proved_);
}

bool Gap::is_in_doubt() const {
  return idle_steps_ >= (claim_ == Claim::estimate ? patience_with_estimate : patience_with_given);
}

/// The decrease of f that exact searches along this direction and the last would give.
double Gap::proved_by(const GradientMoments* last, const GradientMoments& now) const {
  const double along_gradient = now.rho * now.cauchy_step() / 2;
  if (last == nullptr) return along_gradient;
  // The last direction, made conjugate to this one.
  const double overlap = last->coupling / now.curvature;
  const double slope = last->rho - last->alpha * last->curvature - overlap * now.rho;
  const double curvature = last->curvature - overlap * last->coupling;
  const bool is_independent = curvature > std::sqrt(epsilon_) * last->curvature;
  return along_gradient + (is_independent ? slope / curvature * slope / 2 : 0);
}

Gap::Verdict Gap::update(const GradientMoments* last, const GradientMoments& now) {
  proved_ = proved_by(last, now);
  if (claim_ == Claim::none) return Verdict::stands;

  if (last) claimed_ -= last->alpha * (last->rho - last->alpha * last->curvature / 2);
  const double unproved = claimed_ - proved_;
  const bool is_material = std::abs(unproved) > forgiven_error * magnitude_;
  // Too high: f can be brought below the claimed minimum.
  if (unproved < 0) return is_material ? drop_claim(true) : Verdict::stands;

  // Too low: f − f* ≤ ρ / (2 λmin), so only an eigenvalue far below all that were seen could explain the
  // claim.
  lowest_quotient_ = std::min(lowest_quotient_, now.curvature / now.rho);
  const double needed_ratio = 2 * unproved * lowest_quotient_ / now.rho;
  if (claim_ == Claim::estimate && needed_ratio > 10) return drop_claim(true);
  if (!is_material && needed_ratio > 1 / std::sqrt(epsilon_)) return drop_claim(false);
  if (needed_ratio > (is_in_doubt() ? 1 / std::sqrt(epsilon_) : 1 / epsilon_)) return drop_claim(true);

  ++idle_steps_;
  if (unproved < 0.9 * unproved_) {
    unproved_ = unproved;
    idle_steps_ = 0;
  }
  return claim_ == Claim::estimate && is_in_doubt() ? drop_claim(true) : Verdict::stands;
}

Gap::Verdict Gap::drop_claim(bool is_beyond_doubt) {
  const Claim dropped = std::exchange(claim_, Claim::none);
  if (!is_beyond_doubt) return Verdict::stands;
  return dropped == Claim::given ? Verdict::wrong : Verdict::revised;
}

}  // namespace eigenstep
