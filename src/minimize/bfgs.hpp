// BFGS: d = −H g, where each step s and change of gradient y update H ≈ (∇²f)⁻¹ so that H y = s:
//   H ← (I − s yᵀ / sᵀy) H (I − y sᵀ / sᵀy) + s sᵀ / sᵀy.
// After Nocedal and Wright, Numerical Optimization, chapters 6 and 7.
#pragma once

#include <cmath>
#include <vector>

#include "minimize/path.hpp"

namespace eigenstep {

/// What the two forms share.
class QuasiNewton : public Stepper {
 public:
  explicit QuasiNewton(const Space& space)
      : d_(space.local_size()), s_(space.local_size()), y_(space.local_size()) {}

  std::optional<StopReason> step(Path& path) final {
    if (updates_ > 0) {
      multiply(path, d_);
      if (!path.search(d_, {LineSearch::strong_wolfe, 1})) updates_ = 0;
    }
    if (updates_ == 0) {
      path.scale(d_, -1, path.gradient());
      if (!path.search(d_, {LineSearch::strong_wolfe})) return StopReason::stagnated;
    }
    path.last_differences(s_, y_);
    const double sy = path.dot(s_, y_), yy = path.dot(y_, y_);
    // Without positive curvature H would not stay positive definite.
    if (sy > 0 && std::isnormal(sy / yy)) {
      update(path, s_, y_, sy, sy / yy);
      ++updates_;
    } else {
      updates_ = 0;
    }
    return std::nullopt;
  }

 protected:
  /// d = −H g.
  virtual void multiply(Path& path, Vector d) = 0;
  /// `scale` times I is the best multiple of the identity for this pair.
  virtual void update(Path& path, ConstVector s, ConstVector y, double sy, double scale) = 0;

  Index updates_ = 0;

 private:
  Buffer<double> d_, s_, y_;
};

class Bfgs final : public QuasiNewton {
 public:
  Bfgs(const Space& space, const MinimizeOptions& /*options*/)
      : QuasiNewton(space), size_(space.size()), H_(size_ * size_), Hy_(size_) {}

 private:
  void multiply(Path& path, Vector d) override {
    for (Index i = 0; i < size_; ++i) d[i] = -dot(&H_[i * size_], path.gradient().data(), size_);
  }

  void update(Path& /*path*/, ConstVector s, ConstVector y, double sy, double scale) override {
    if (updates_ == 0) {
      std::fill(H_.begin(), H_.end(), 0.0);
      for (Index i = 0; i < size_; ++i) H_[i * size_ + i] = scale;
    }
    for (Index i = 0; i < size_; ++i) Hy_[i] = dot(&H_[i * size_], y.data(), size_);
    const double weight = 1 + dot(y.data(), Hy_.data(), size_) / sy;
    for (Index i = 0; i < size_; ++i) {
      for (Index j = 0; j < size_; ++j) {
        H_[i * size_ + j] += (weight * (s[i] * s[j]) - (s[i] * Hy_[j] + Hy_[i] * s[j])) / sy;
      }
    }
  }

  Index size_;
  Buffer<double> H_, Hy_;
};

/// H is never formed: the last few updates are applied to a multiple of the identity.
class LimitedMemoryBfgs final : public QuasiNewton {
 public:
  LimitedMemoryBfgs(const Space& space, const MinimizeOptions& options) : QuasiNewton(space) {
    if (options.memory < 1 || options.memory > 1000) throw Error("L-BFGS remembers between 1 and 1000 steps");
    for (int k = 0; k < options.memory; ++k) {
      pairs_.push_back({Buffer<double>(space.local_size()), Buffer<double>(space.local_size())});
    }
  }

 private:
  struct Pair {
    Buffer<double> s, y;
    double sy = 0, share = 0;
  };

  Pair& pair(Index update) { return pairs_[update % std::ssize(pairs_)]; }

  void multiply(Path& path, Vector d) override {
    const Index oldest = std::max<Index>(0, updates_ - std::ssize(pairs_));
    path.scale(d, -1, path.gradient());
    for (Index k = updates_ - 1; k >= oldest; --k) {
      pair(k).share = path.dot(pair(k).s, d) / pair(k).sy;
      path.combine(d, 1, d, -pair(k).share, pair(k).y);
    }
    path.scale(d, scale_, d);
    for (Index k = oldest; k < updates_; ++k) {
      path.combine(d, 1, d, pair(k).share - path.dot(pair(k).y, d) / pair(k).sy, pair(k).s);
    }
  }

  void update(Path& path, ConstVector s, ConstVector y, double sy, double scale) override {
    path.scale(pair(updates_).s, 1, s);
    path.scale(pair(updates_).y, 1, y);
    pair(updates_).sy = sy;
    scale_ = scale;
  }

  std::vector<Pair> pairs_;
  double scale_ = 1;
};

}  // namespace eigenstep
