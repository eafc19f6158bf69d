#pragma once

#include <eigenstep/operator.hpp>

namespace eigenstep {

/// A cheaper operator that is close to another. A method steps with this one, and the true residual is always
/// the other's. Where that misses the target the method starts again from it, which is iterative refinement.
template <class Real>
class InexactOperator : public Operator<Real> {
 public:
  virtual const Operator<Real>& exact() const = 0;
};

}  // namespace eigenstep
