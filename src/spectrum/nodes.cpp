#include "spectrum/nodes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace eigenstep {

void leja_order(std::span<double> values, std::span<double> scratch) {
  const Index count = std::ssize(values);
  const std::span<double> products = scratch.first(count);
  std::transform(values.begin(), values.end(), products.begin(), [](double v) { return std::abs(v); });

  for (Index placed = 0; placed < count; ++placed) {
    Index next = std::max_element(products.begin() + placed, products.end()) - products.begin();
    if (products[next] == 0) {
      // Only repeats of earlier values remain. They start a sequence of their own.
      for (Index i = placed; i < count; ++i) products[i] = std::abs(values[i]);
      next = std::max_element(products.begin() + placed, products.end()) - products.begin();
      if (products[next] == 0) return;
      std::fill(products.begin() + placed, products.end(), 1.0);
    } else if (placed == 0) {
      std::fill(products.begin(), products.end(), 1.0);
    }
    std::swap(values[placed], values[next]);
    std::swap(products[placed], products[next]);

    // Only the products' ratios matter, so dividing by the largest keeps them in range.
    const double largest = products[placed];
    for (Index i = placed + 1; i < count; ++i) {
      products[i] = products[i] / largest * std::abs(values[i] - values[placed]);
    }
  }
}

std::optional<ChebyshevInterval> ChebyshevInterval::from_roots(std::span<const double> nodes) {
  if (nodes.size() < 4) return std::nullopt;  // So few fit by chance.
  const auto degree = static_cast<double>(nodes.size());
  const auto [least, most] = std::minmax_element(nodes.begin(), nodes.end());
  const double centre = (*most + *least) / 2;
  const double radius = (*most - *least) / 2 / std::cos(std::numbers::pi / (2 * degree));
  if (!(radius > 0 && centre > radius)) return std::nullopt;
  for (const double node : nodes) {
    const double height = std::cos(degree * std::acos((node - centre) / radius));
    if (!(std::abs(height) < 1e-3)) return std::nullopt;
  }
  return ChebyshevInterval{centre - radius, centre + radius};
}

double ChebyshevInterval::rate() const {
  // acosh((upper + lower) / (upper − lower)), without its cancellation when lower is small.
  return 2 * std::atanh(std::sqrt(lower / upper));
}

void ChebyshevInterval::roots(std::span<double> nodes) const {
  const auto degree = static_cast<double>(nodes.size());
  for (Index k = 0; k < std::ssize(nodes); ++k) {
    const double cosine = std::cos(std::numbers::pi * (static_cast<double>(k) + 0.5) / (2 * degree));
    nodes[k] = lower + (upper - lower) * cosine * cosine;
  }
}

double ChebyshevInterval::distance_outside(double factor, Index degree) const {
  // Outside [−1, 1], |T(y)| = cosh(degree · acosh |y|). The sweep multiplies by T(y) / cosh(degree · rate).
  const double height = factor * std::cosh(static_cast<double>(degree) * rate());
  if (!(height > 1)) return 0;
  const double half_angle = std::sinh(std::acosh(height) / static_cast<double>(2 * degree));
  return (upper - lower) * half_angle * half_angle;
}

}  // namespace eigenstep
