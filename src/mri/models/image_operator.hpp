#pragma once

#include "core/sharing.hpp"
#include "mri/models/problem.hpp"
#include "mri/models/sense_normal.hpp"

namespace eigenstep {

/// One image's normal equations as a plain system, for the tools that take any operator.
template <class Real>
class ImageOperator final : public SenseNormal<Real> {
 public:
  /// Of y as it is held: its squared norm, and the power of two by which it was multiplied.
  struct Data {
    double squared_norm, scale;

    /// ½ xᵀ(AᴴA + λI) x − xᵀ rhs, where the caller's ‖A x − y‖² + λ‖x‖² is `misfit`.
    double normal_value(double misfit) const { return (misfit * scale * scale - squared_norm) / 2; }
  };

  /// The encoding has one tile.
  ImageOperator(const Encoding<Real>& encoding, const ArraySource& maps, Index maps_image, double lambda)
      : SenseNormal<Real>({encoding, maps, maps_image}, lambda, &encoding),
        rhs_(this->space().local_size()),
        data_{0, encoding.data_scale()} {
    this->adjoint(encoding, rhs_);
    const TilePartition& partition = encoding.partition();
    std::vector<double> of_coils(partition.coils());
    for (Index coil = 0; coil < partition.coils(); ++coil) {
      if (partition.owns_coil(coil)) of_coils[coil] = encoding.squared_norm(0, coil);
    }
    share_values(partition.communicator(), std::span(of_coils));
    for (const double term : of_coils) data_.squared_norm += term;
  }

  /// This rank's part of Aᴴy.
  std::span<const Real> rhs() const { return rhs_; }
  const Data& data() const { return data_; }

 private:
  Buffer<Real> rhs_;
  Data data_;
};

/// AᴴA + λI for one image of the problem. Every rank calls it.
template <class Real>
auto make_image_operator(const SenseProblem& problem, Index image, double lambda, const Communicator& ranks) {
  const auto encoding = problem.encode<Real>(image, ranks, SenseProblem::Tiles::one);
  return std::make_unique<ImageOperator<Real>>(*encoding, problem.maps(), problem.maps_image(image), lambda);
}

}  // namespace eigenstep
