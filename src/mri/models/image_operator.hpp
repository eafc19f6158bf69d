#pragma once

#include <eigenstep/operator.hpp>

#include "mri/models/problem.hpp"

namespace eigenstep {

/// One image's normal equations as a plain system, for the tools that take any operator. Its vectors are
/// complex images, set after set, with none of the padding of the tiles, which would add eigenvalues.
template <class Real>
class ImageOperator : public Operator<Real> {
 public:
  /// This rank's part of Aᴴy, with y multiplied by a power of two.
  virtual std::span<const Real> rhs() const = 0;
  /// Of that y: its squared norm, its count of complex samples, and the power of two.
  struct Data {
    double squared_norm;
    Index samples;
    double scale;

    /// ½ xᵀ(AᴴA + λI) x − xᵀ rhs, where the caller's ‖A x − y‖² + λ‖x‖² is `misfit`.
    double normal_value(double misfit) const { return (misfit * scale * scale - squared_norm) / 2; }
  };
  virtual Data data() const = 0;
};

/// AᴴA + λI for one image of the problem. Every rank calls it.
template <class Real>
std::unique_ptr<ImageOperator<Real>> make_image_operator(const SenseProblem& problem, Index image,
                                                         double lambda, const Communicator& communicator);

}  // namespace eigenstep
