#pragma once

#include <eigenstep/types.hpp>

#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

namespace eigenstep {

/// All indices below `count`, from the middle one on in steps of about the golden section. Any first few of
/// them are spread over the range, without a period that could fall in step with echoes or lines.
inline std::vector<Index> scattered_order(Index count) {
  Index step = std::lround(static_cast<double>(count) / std::numbers::phi);
  while (std::gcd(step, count) != 1) ++step;
  std::vector<Index> order(count, count / 2);
  for (Index i = 1; i < count; ++i) order[i] = (order[i - 1] + step) % count;
  return order;
}

}  // namespace eigenstep
