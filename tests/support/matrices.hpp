// Small operators whose spectra are known, in plain loops.
#pragma once

#include <eigenstep/operator.hpp>

#include <cmath>
#include <vector>

#include "core/random.hpp"

namespace eigenstep::test {

using Rows = std::vector<std::vector<double>>;

template <class Real = double>
class Dense final : public Operator<Real> {
 public:
  explicit Dense(Rows rows, Field field = Field::real)
      : rows_(std::move(rows)), space_(std::ssize(rows_), {}, field) {}
  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    const Real* entries = x.data();
    const std::size_t size = rows_.size();
    for (std::size_t i = 0; i < size; ++i) {
      const double* row = rows_[i].data();
      double sum = 0;
      for (std::size_t j = 0; j < size; ++j) sum += row[j] * entries[j];
      y[i] = static_cast<Real>(sum);
    }
  }

 private:
  Rows rows_;
  Space space_;
};

/// H D H for the diagonal D of `eigenvalues` and a seeded reflection H = I − 2 u uᵀ. It is distributed, and
/// dense although a product takes linear time.
template <class Real = double>
class Reflected final : public Operator<Real> {
 public:
  explicit Reflected(const std::vector<double>& eigenvalues, const Communicator& ranks = {},
                     std::uint64_t seed = 1)
      : space_(std::ssize(eigenvalues), ranks) {
    for (Index i = space_.first(); i < space_.first() + space_.local_size(); ++i) {
      diagonal_.push_back(static_cast<Real>(eigenvalues[i]));
      u_.push_back(static_cast<Real>(random_uniform(seed, i) - 0.5));
    }
    squared_norm_ = space_.dot(u_.data(), u_.data());
  }
  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    const Real *u = u_.data(), *diagonal = diagonal_.data(), *in = x.data();
    Real* out = y.data();
    const Index size = space_.local_size();
    const double before = 2 * space_.dot(u, in) / squared_norm_;
    for (Index i = 0; i < size; ++i) out[i] = static_cast<Real>(diagonal[i] * (in[i] - before * u[i]));
    const double after = 2 * space_.dot(u, out) / squared_norm_;
    for (Index i = 0; i < size; ++i) out[i] = static_cast<Real>(out[i] - after * u[i]);
  }

 private:
  Space space_;
  std::vector<Real> diagonal_, u_;
  double squared_norm_;
};

/// Any diagonal matrix. With `is_fused` a method may apply it within its own passes.
template <class Real = double>
class Diagonal final : public Operator<Real> {
 public:
  explicit Diagonal(const std::vector<double>& entries, const Communicator& ranks = {}, bool is_fused = false)
      : space_(std::ssize(entries), ranks),
        entries_(entries.begin() + space_.first(), entries.begin() + space_.first() + space_.local_size()),
        is_fused_(is_fused) {}
  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    const Real *entries = entries_.data(), *in = x.data();
    Real* out = y.data();
    for (Index i = 0, size = space_.local_size(); i < size; ++i) out[i] = entries[i] * in[i];
  }
  bool is_diagonal() const override { return is_fused_; }
  const Real* diagonal(Block block) const override { return is_fused_ ? &entries_[block.first] : nullptr; }

 private:
  Space space_;
  std::vector<Real> entries_;
  bool is_fused_;
};

enum class Ends { fixed, free, joined };

/// The second difference on a line of points.
inline Rows laplacian(Index size, Ends ends = Ends::fixed) {
  Rows rows(size, std::vector<double>(size));
  for (Index i = 0; i < size; ++i) {
    rows[i][i] = ends == Ends::free && (i == 0 || i == size - 1) ? 1 : 2;
    const Index next = (i + 1) % size;
    if (next > 0 || ends == Ends::joined) rows[i][next] = rows[next][i] = -1;
  }
  return rows;
}

inline std::vector<double> evenly_spaced(double first, double last, Index count) {
  std::vector<double> values(count);
  for (Index i = 0; i < count; ++i)
    values[i] = first + (last - first) * static_cast<double>(i) / static_cast<double>(count - 1);
  return values;
}

inline std::vector<double> geometrically_spaced(double first, double last, Index count) {
  std::vector<double> values = evenly_spaced(std::log(first), std::log(last), count);
  for (double& value : values) value = std::exp(value);
  return values;
}

/// This rank's part of a vector that is uniform on (−1, 1) times `scale`.
template <class Real = double>
std::vector<Real> random_part(const Space& space, std::uint64_t seed, double scale = 1) {
  std::vector<Real> part(space.local_size());
  for (Index i = 0; i < space.local_size(); ++i) {
    part[i] = static_cast<Real>(scale * (2 * random_uniform(seed, space.first() + i) - 1));
  }
  return part;
}

/// ‖b − A x‖ in one process.
template <class Real>
double residual_norm(const Operator<Real>& A, const std::vector<Real>& b, const std::vector<Real>& x) {
  std::vector<Real> product(b.size());
  A.apply(x, product);
  double sum = 0;
  for (std::size_t i = 0; i < b.size(); ++i) sum += std::pow(double{b[i]} - product[i], 2);
  return std::sqrt(sum);
}

inline double norm(const auto& vector) {
  return std::sqrt(dot(vector.data(), vector.data(), std::ssize(vector)));
}

}  // namespace eigenstep::test
