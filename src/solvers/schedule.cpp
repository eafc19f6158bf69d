#include <eigenstep/schedule.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/scheduler.hpp"

namespace eigenstep {

Schedule exact_schedule(std::vector<double> eigenvalues, Order order) {
  double norm = 0;
  for (const double value : eigenvalues) {
    if (!std::isfinite(value)) throw Error("a schedule's eigenvalues must be finite");
    norm = std::max(norm, std::abs(value));
  }
  const double blur = 16 * std::numeric_limits<double>::epsilon() * norm;
  std::erase_if(eigenvalues, [&](double value) { return std::abs(value) <= blur; });
  std::sort(eigenvalues.begin(), eigenvalues.end());

  std::vector<double> values;
  for (const double value : eigenvalues) {
    if (values.empty() || value - values.back() > blur) values.push_back(value);
  }
  if (order == Order::descending) std::reverse(values.begin(), values.end());
  if (order == Order::leja) leja_order(values, eigenvalues);
  return {values};
}

Schedule chebyshev_schedule(double lower, double upper, double contraction) {
  if (!(0 < lower && lower <= upper && std::isfinite(upper))) {
    throw Error(
        "Chebyshev nodes need an interval of positive numbers: the operator must be positive definite");
  }
  if (!(0 < contraction && contraction < 1)) throw Error("a sweep's contraction must be between 0 and 1");
  const ChebyshevInterval interval{lower, upper};
  const double degree = std::ceil(std::acosh(1 / contraction) / interval.rate());
  std::vector<double> values(static_cast<Index>(std::clamp<double>(degree, 1, Scheduler::longest_sweep)));
  std::vector<double> scratch(values.size());
  interval.roots(values);
  leja_order(values, scratch);
  return {values};
}

Schedule chebyshev_schedule(const Spectrum& spectrum, double contraction) {
  if (spectrum.smallest.empty() || spectrum.largest.empty()) {
    throw Error("a Chebyshev schedule needs both ends of the spectrum");
  }
  const Eigenpair &lowest = spectrum.smallest.front(), &highest = spectrum.largest.front();
  // An interval that ends too low diverges. One that begins too high is merely slow.
  const double lower = std::max(lowest.value - lowest.error_bound, lowest.value / 2);
  return chebyshev_schedule(0.99 * lower, 1.01 * (highest.value + highest.error_bound), contraction);
}

}  // namespace eigenstep
