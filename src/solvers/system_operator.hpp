#pragma once

#include <eigenstep/iteration.hpp>

namespace eigenstep {

/// A system's A as a plain operator, whose products count towards the solve.
template <class Real>
class SystemOperator final : public Operator<Real> {
 public:
  explicit SystemOperator(System<Real>& system) : system_(system) {}
  const Space& space() const override { return system_.space(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override { system_.apply(x, y); }

 private:
  System<Real>& system_;
};

}  // namespace eigenstep
