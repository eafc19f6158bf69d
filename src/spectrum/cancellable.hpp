#pragma once

#include <eigenstep/operator.hpp>

#include <atomic>

namespace eigenstep {

/// Throws Error at the next product once `cancel`, unless it is null, is set on any rank.
template <class Real>
class Cancellable final : public Operator<Real> {
 public:
  Cancellable(const Operator<Real>& inner, const std::atomic<bool>* cancel)
      : inner_(inner), cancel_(cancel) {}
  const Space& space() const override { return inner_.space(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    if (cancel_ != nullptr && space().communicator().max(*cancel_ ? 1 : 0) > 0) {
      throw Error("the search for eigenvalues was cancelled");
    }
    inner_.apply(x, y);
  }

 private:
  const Operator<Real>& inner_;
  const std::atomic<bool>* cancel_;
};

}  // namespace eigenstep
