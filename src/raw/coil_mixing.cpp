#include "raw/coil_mixing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/hermitian_eigen.hpp"
#include "core/parallel.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

using Weight = std::complex<double>;

/// Small and dense, with entry (i, j) at i + j * rows.
struct Matrix {
  Index rows, columns;
  std::vector<Weight> entries = std::vector<Weight>(rows * columns);

  Weight& operator()(Index i, Index j) { return entries[i + j * rows]; }
  Weight operator()(Index i, Index j) const { return entries[i + j * rows]; }
};

Matrix operator*(const Matrix& a, const Matrix& b) {
  Matrix product{a.rows, b.columns};
  for (Index j = 0; j < b.columns; ++j) {
    for (Index k = 0; k < a.columns; ++k) {
      for (Index i = 0; i < a.rows; ++i) product(i, j) += a(i, k) * b(k, j);
    }
  }
  return product;
}

Matrix adjoint(const Matrix& a) {
  Matrix result{a.columns, a.rows};
  for (Index j = 0; j < a.columns; ++j) {
    for (Index i = 0; i < a.rows; ++i) result(j, i) = std::conj(a(i, j));
  }
  return result;
}

double trace(const Matrix& a) {
  double sum = 0;
  for (Index i = 0; i < a.rows; ++i) sum += a(i, i).real();
  return sum;
}

void set_mixing(Scan& scan, const Matrix& mixing) {
  auto array = std::make_shared<Array>(Shape{mixing.rows, mixing.columns});
  std::transform(mixing.entries.begin(), mixing.entries.end(), array->begin(),
                 [](Weight x) { return Complex(x); });
  scan.coil_mixing = std::move(array);
}

/// Evenly spread over those below `count`.
std::vector<Index> at_most(Index most, Index count) {
  std::vector<Index> chosen(std::min(most, count));
  for (Index i = 0; i < std::ssize(chosen); ++i) chosen[i] = i * count / std::ssize(chosen);
  return chosen;
}

/// The covariance of the signal, from the part of k-space that has nearly all of it: the central lines of a
/// grid, or some of the spokes of a trajectory.
Matrix signal_covariance(const Scan& scan) {
  constexpr Index central_lines = 24, most_spokes = 96, most_images = 32;
  const Shape& shape = scan.kspace->shape();
  const auto central = [&](Index length) {
    std::vector<Index> indices(std::min(length, central_lines));
    std::iota(indices.begin(), indices.end(), length / 2 - std::ssize(indices) / 2);
    return indices;
  };
  const Index coils = shape[axis::coil],
              rows = scan.trajectory ? shape[1] : std::min(shape[1], central_lines);
  const Index samples = rows * shape[0];
  Buffer<Complex> piece(samples * coils);
  CoilCovariance covariance(coils);
  for (const Index image : at_most(most_images, shape.images())) {
    for (const Index plane : scan.trajectory ? at_most(most_spokes, shape[2]) : central(shape[2])) {
      scan.kspace->read(image, plane * shape[1] + shape[1] / 2 - rows / 2, rows, piece.data());
      covariance.add(piece.data(), samples, samples);
    }
  }
  return {coils, coils, covariance.mean()};
}

}  // namespace

void CoilCovariance::add(const Complex* data, Index samples, Index stride, double weight) {
  constexpr Index block = 256;
  std::vector<Weight> vectors;
  const auto add_vectors = [&] {
    parallel_for(coils_, [&](Index j, int) {
      for (Index first = 0; first < std::ssize(vectors); first += coils_) {
        const Weight factor = weight * std::conj(vectors[first + j]);
        for (Index i = j; i < coils_; ++i) sum_[i + j * coils_] += vectors[first + i] * factor;
      }
    });
    samples_ += std::ssize(vectors) / coils_;
    vectors.clear();
  };
  for (Index sample = 0; sample < samples; ++sample) {
    double energy = 0;
    for (Index coil = 0; coil < coils_; ++coil)
      energy += std::norm(vectors.emplace_back(data[coil * stride + sample]));
    if (energy == 0 || !std::isfinite(energy)) vectors.resize(vectors.size() - coils_);
    if (std::ssize(vectors) == block * coils_) add_vectors();
  }
  add_vectors();
}

std::vector<Weight> CoilCovariance::mean() const {
  Matrix mean{coils_, coils_};
  for (Index j = 0; j < coils_; ++j) {
    for (Index i = j; i < coils_; ++i) {
      mean(i, j) = sum_[i + j * coils_] / static_cast<double>(std::max<Index>(samples_, 1));
      mean(j, i) = std::conj(mean(i, j));
    }
  }
  return mean.entries;
}

void whiten(Scan& scan, const CoilCovariance& noise) {
  // The whitened noise is wrong by about √(coils / samples), which must be well below 1.
  constexpr Index least_samples_per_coil = 4;
  constexpr double dead = 1e-9;
  const Index coils = scan.kspace->shape()[axis::coil];
  if (noise.samples() < least_samples_per_coil * coils) {
    scan.preparation.push_back(fmt::format("noise not whitened: {} that are not zero are too few for {}",
                                           counted(noise.samples(), "noise sample"), counted(coils, "coil")));
    return;
  }
  // With the covariance V Λ Vᴴ, the whitening is V Λ^(-1/2) Vᴴ. A coil with no noise at all is dead.
  const HermitianEigen modes = hermitian_eigen(noise.mean(), coils);
  const Matrix vectors{coils, coils, modes.vectors};
  Matrix scaled = vectors;
  for (Index j = 0; j < coils; ++j) {
    const double gain = modes.values[j] > dead * modes.values[0] ? 1 / std::sqrt(modes.values[j]) : 0;
    for (Index i = 0; i < coils; ++i) scaled(i, j) *= gain;
  }
  Matrix whitening = scaled * adjoint(vectors);
  const Matrix signal = signal_covariance(scan);
  const double level = std::sqrt(trace(signal) / trace(whitening * signal * whitening));
  if (!std::isfinite(level)) return;
  for (Weight& entry : whitening.entries) entry *= level;
  set_mixing(scan, whitening);
  scan.noise_level = level;
  scan.preparation.push_back(fmt::format("noise whitened from {}, corrected for dwell time",
                                         counted(noise.samples(), "noise sample")));
}

void compress_coils(Scan& scan, Index count) {
  const Index coils = scan.kspace->shape()[axis::coil];
  if (count >= coils) {
    scan.preparation.push_back(fmt::format("coils not compressed: there are only {}", coils));
    return;
  }
  Matrix mixing{coils, coils};
  for (Index i = 0; i < coils; ++i) mixing(i, i) = 1;
  if (scan.coil_mixing) std::copy(scan.coil_mixing->begin(), scan.coil_mixing->end(), mixing.entries.begin());
  const Matrix signal = mixing * signal_covariance(scan) * adjoint(mixing);
  HermitianEigen components = hermitian_eigen(signal.entries, coils);
  components.vectors.resize(coils * count);
  set_mixing(scan, adjoint({coils, count, components.vectors}) * mixing);
  const double kept = std::accumulate(components.values.begin(), components.values.begin() + count, 0.0);
  scan.preparation.push_back(fmt::format("{} coils compressed to {}, which keep {:.1f} % of the energy",
                                         coils, count, kept > 0 ? 100 * kept / trace(signal) : 100));
}

}  // namespace eigenstep::io
