// The functions of f at two times have the inner product sinc(bandwidth · (t − t')). A Cholesky factorisation
// of that kernel, pivoted on its largest remainder, picks each node where the error is worst, and its
// remainders are the squared errors of the least-squares weights.
#include "mri/models/time_segments.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace eigenstep {

TimeSegments fit_time_segments(std::span<const double> times, double bandwidth, double accuracy) {
  const Index count = std::ssize(times);
  TimeSegments fit{{}, {}};
  std::vector<std::vector<double>>& columns = fit.weights;
  std::vector<double> remainders(count, 1);
  std::vector<Index> pivots;
  // The echo holds most of the signal, and so gets the first node and no error.
  Index pivot = std::ranges::min_element(times, {}, [](double t) { return std::abs(t); }) - times.begin();
  while (remainders[pivot] > accuracy * accuracy) {
    std::vector<double> column(count);
    for (Index j = 0; j < count; ++j) {
      const double angle = std::numbers::pi * bandwidth * (times[j] - times[pivot]);
      column[j] = angle == 0 ? 1 : std::sin(angle) / angle;
    }
    for (const std::vector<double>& earlier : columns) {
      for (Index j = 0; j < count; ++j) column[j] -= earlier[pivot] * earlier[j];
    }
    const double scale = 1 / std::sqrt(column[pivot]);
    for (Index j = 0; j < count; ++j) {
      column[j] *= scale;
      remainders[j] -= column[j] * column[j];
    }
    columns.push_back(std::move(column));
    pivots.push_back(pivot);
    fit.nodes.push_back(times[pivot]);
    pivot = std::ranges::max_element(remainders) - remainders.begin();
  }

  // Back substitution turns Newton's basis into Lagrange's.
  for (Index l = fit.count() - 1; l >= 0; --l) {
    const double diagonal = columns[l][pivots[l]];
    for (double& value : columns[l]) value /= diagonal;
    for (Index earlier = 0; earlier < l; ++earlier) {
      const double factor = columns[earlier][pivots[l]];
      for (Index j = 0; j < count; ++j) columns[earlier][j] -= factor * columns[l][j];
    }
  }
  return fit;
}

}  // namespace eigenstep
