#include "spectrum/tridiagonal.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/random.hpp"

namespace eigenstep {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

void rotate(double& upper, double& lower, double cosine, double sine) {
  const double previous = lower;
  lower = sine * upper + cosine * previous;
  upper = cosine * upper - sine * previous;
}

// One implicit QL step with Wilkinson's shift on rows first..last (Bowdler, Martin, Reinsch and Wilkinson,
// 1968). Meanwhile `weight` and `error_bound` hold the first and the last entry of each eigenvector.
void ql_step(std::span<RitzValue> rows, std::span<double> off, Index first, Index last) {
  const double offset = (rows[first + 1].value - rows[first].value) / (2 * off[first]);
  const double shift =
      rows[first].value - off[first] / (offset + std::copysign(std::hypot(offset, 1), offset));
  double pivot = rows[last].value - shift;
  double sine = 1, cosine = 1, moved = 0;
  for (Index i = last - 1; i >= first; --i) {
    const double bulge = sine * off[i];
    const double kept = cosine * off[i];
    const double radius = std::hypot(bulge, pivot);
    off[i + 1] = radius;
    if (radius == 0) {
      rows[i + 1].value -= moved;
      off[last] = 0;
      return;
    }
    sine = bulge / radius;
    cosine = pivot / radius;
    const double below = rows[i + 1].value - moved;
    const double mixed = (rows[i].value - below) * sine + 2 * cosine * kept;
    moved = sine * mixed;
    rows[i + 1].value = below + moved;
    pivot = cosine * mixed - kept;
    rotate(rows[i].weight, rows[i + 1].weight, cosine, sine);
    rotate(rows[i].error_bound, rows[i + 1].error_bound, cosine, sine);
  }
  rows[first].value -= moved;
  off[first] = pivot;
  off[last] = 0;
}

}  // namespace

Tridiagonal::Tridiagonal(Index capacity) {
  diagonal_.reserve(capacity);
  coupling_.reserve(capacity);
  ritz_values_.reserve(capacity);
  off_diagonal_.reserve(capacity);
}

void Tridiagonal::truncate(Index rows) {
  diagonal_.resize(rows);
  coupling_.resize(rows);
}

void Tridiagonal::append(double diagonal, double coupling) {
  diagonal_.push_back(diagonal);
  coupling_.push_back(coupling);
}

void Tridiagonal::assign_from_cg(std::span<const double> alpha, std::span<const double> beta) {
  truncate(0);
  for (Index k = 0; k < std::ssize(alpha); ++k) {
    const double inherited = k > 0 ? beta[k - 1] / alpha[k - 1] : 0;
    append(1 / alpha[k] + inherited, std::sqrt(beta[k]) / alpha[k]);
  }
}

std::span<const RitzValue> Tridiagonal::ritz_values() {
  const Index rows = size();
  ritz_values_.assign(rows, {});
  if (rows == 0) return {};
  for (Index i = 0; i < rows; ++i) ritz_values_[i].value = diagonal_[i];
  ritz_values_.front().weight = 1;
  ritz_values_.back().error_bound = 1;
  off_diagonal_.assign(coupling_.begin(), coupling_.end());

  const auto is_negligible = [&](Index i) {
    const double neighbours = std::abs(ritz_values_[i].value) + std::abs(ritz_values_[i + 1].value);
    return !(std::abs(off_diagonal_[i]) > epsilon * neighbours);
  };
  constexpr int max_steps = 60;  // Convergence is cubic: two or three are usual.
  for (Index first = 0; first < rows; ++first) {
    for (int step = 0; step < max_steps; ++step) {
      Index last = first;
      while (last + 1 < rows && !is_negligible(last)) ++last;
      if (last == first) break;
      ql_step(ritz_values_, off_diagonal_, first, last);
    }
  }

  for (RitzValue& ritz : ritz_values_) {
    ritz.weight *= ritz.weight;
    ritz.error_bound = std::abs(ritz.error_bound * coupling_.back());
  }
  std::sort(ritz_values_.begin(), ritz_values_.end(),
            [](const RitzValue& a, const RitzValue& b) { return a.value < b.value; });
  return ritz_values_;
}

double Tridiagonal::shift_beyond(End end) const {
  const double sign = end == End::lowest ? 1 : -1;
  // sign · (T − shift) is positive definite exactly if all its pivots are positive.
  const auto is_beyond = [&](double shift) {
    double pivot = 1;
    for (Index i = 0; i < size() && pivot > 0; ++i) {
      pivot = sign * (diagonal_[i] - shift) - (i > 0 ? coupling_[i - 1] / pivot * coupling_[i - 1] : 0);
    }
    return pivot > 0;
  };

  double norm = 0;
  for (Index i = 0; i < size(); ++i) norm = std::max(norm, std::abs(diagonal_[i]) + 2 * coupling_[i]);
  if (norm == 0) norm = 1;
  double beyond = -sign * 2 * norm, within = diagonal_[0];
  while (std::abs(beyond - within) > 2 * epsilon * norm) {
    const double middle = std::midpoint(beyond, within);
    (is_beyond(middle) ? beyond : within) = middle;
  }
  return beyond - sign * 2 * epsilon * norm;
}

std::vector<double> Tridiagonal::inverse_iteration(double shift) const {
  // T − shift is definite, so its factors L D Lᵀ need no pivoting.
  const Index rows = size();
  std::vector<double> pivots(rows), vector(rows);
  for (Index i = 0; i < rows; ++i) {
    pivots[i] = (diagonal_[i] - shift) - (i > 0 ? coupling_[i - 1] / pivots[i - 1] * coupling_[i - 1] : 0);
    vector[i] = random_uniform(0, i);
  }
  for (int pass = 0; pass < 3; ++pass) {
    for (Index i = 1; i < rows; ++i) vector[i] -= coupling_[i - 1] / pivots[i - 1] * vector[i - 1];
    vector.back() /= pivots.back();
    for (Index i = rows - 2; i >= 0; --i) vector[i] = (vector[i] - coupling_[i] * vector[i + 1]) / pivots[i];
    const double norm = std::sqrt(std::inner_product(vector.begin(), vector.end(), vector.begin(), 0.0));
    for (double& entry : vector) entry /= norm;
  }
  return vector;
}

std::vector<double> Tridiagonal::eigenvector(End end) const { return inverse_iteration(shift_beyond(end)); }

RitzValue Tridiagonal::extreme(End end) const {
  const std::vector<double> s = eigenvector(end);
  double quotient = 0;
  for (Index i = 0; i < size(); ++i) {
    quotient += s[i] * (diagonal_[i] * s[i] + (i > 0 ? 2 * coupling_[i - 1] * s[i - 1] : 0));
  }
  return {.value = quotient, .error_bound = std::abs(coupling_.back() * s.back()), .weight = s[0] * s[0]};
}

}  // namespace eigenstep
