// BFGS: d = −H g, where each step s and change of gradient y update H ≈ (∇²f)⁻¹ so that H y = s:
//   H ← (I − s yᵀ / sᵀy) H (I − y sᵀ / sᵀy) + s sᵀ / sᵀy.
// After Nocedal and Wright, Numerical Optimization, chapters 6 and 7.
#pragma once

#include <cmath>
#include <vector>

#include "minimize/search_state.hpp"

namespace eigenstep {

/// What the two forms share.
class QuasiNewton : public Stepper {
 public:
  explicit QuasiNewton(const Space& space)
      : d_(space.local_size()), s_(space.local_size()), y_(space.local_size()) {}

  std::optional<StopReason> step(SearchState& state) final {
    if (updates_ > 0) {
      multiply(state, d_);
      if (!state.search(d_, {LineSearch::strong_wolfe, 1})) updates_ = 0;
    }
    if (updates_ == 0) {
      state.scale(d_, -1, state.gradient());
      if (!state.search(d_, {LineSearch::strong_wolfe})) return StopReason::stagnated;
    }
    state.last_differences(s_, y_);
    const double sy = state.dot(s_, y_), yy = state.dot(y_, y_);
    // Without positive curvature H would not stay positive definite.
    if (sy > 0 && std::isnormal(sy / yy)) {
      update(state, s_, y_, sy, sy / yy);
      ++updates_;
    } else {
      updates_ = 0;
    }
    return std::nullopt;
  }

 protected:
  /// d = −H g.
  virtual void multiply(SearchState& state, Vector d) = 0;
  /// `scale` times I is the best multiple of the identity for this pair.
  virtual void update(SearchState& state, ConstVector s, ConstVector y, double sy, double scale) = 0;

  Index updates_ = 0;

 private:
  Buffer<double> d_, s_, y_;
};

class Bfgs final : public QuasiNewton {
 public:
  Bfgs(const Space& space, const MinimizeOptions& /*options*/)
      : QuasiNewton(space), size_(space.size()), H_(size_ * size_), Hy_(size_) {}

 private:
  void multiply(SearchState& state, Vector d) override {
    for (Index i = 0; i < size_; ++i) d[i] = -dot(&H_[i * size_], state.gradient().data(), size_);
  }

  void update(SearchState& /*state*/, ConstVector s, ConstVector y, double sy, double scale) override {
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

  void multiply(SearchState& state, Vector d) override {
    const Index oldest = std::max<Index>(0, updates_ - std::ssize(pairs_));
    state.scale(d, -1, state.gradient());
    for (Index k = updates_ - 1; k >= oldest; --k) {
      pair(k).share = state.dot(pair(k).s, d) / pair(k).sy;
      state.combine(d, 1, d, -pair(k).share, pair(k).y);
    }
    state.scale(d, scale_, d);
    for (Index k = oldest; k < updates_; ++k) {
      state.combine(d, 1, d, pair(k).share - state.dot(pair(k).y, d) / pair(k).sy, pair(k).s);
    }
  }

  void update(SearchState& state, ConstVector s, ConstVector y, double sy, double scale) override {
    state.scale(pair(updates_).s, 1, s);
    state.scale(pair(updates_).y, 1, y);
    pair(updates_).sy = sy;
    scale_ = scale;
  }

  std::vector<Pair> pairs_;
  double scale_ = 1;
};

}  // namespace eigenstep
