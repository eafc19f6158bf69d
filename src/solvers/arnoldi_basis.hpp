// The orthonormal basis that GMRES builds.
//
// Reading it is most of a step's cost. It is read twice, as in classical Gram–Schmidt, with the accuracy of
// the modified process: the first pass also finds how far the newest vector is from orthogonal to the others,
// and the coefficients are corrected for that (Świrydowicz and others, 2021). A basis too large for the cache
// is stored in single precision, while all arithmetic stays in the solve's own (Aliaga and others, 2023).
#pragma once

#include <vector>

#include "solvers/complex_parts.hpp"

namespace eigenstep {

template <class Real>
class ArnoldiBasis {
 public:
  ArnoldiBasis(const Space& space, Index capacity);

  /// The rounding error of a stored vector.
  double epsilon() const;
  /// The last vector that was stored.
  std::span<const Real> newest() const { return newest_; }

  /// Stores w / norm as the vector `index`.
  void store(System<Real>& system, Index index, std::span<const Real> w, double norm);
  /// Takes from w its parts h along the first h.size() vectors, and returns the norm of the rest.
  double orthogonalise(System<Real>& system, std::span<Real> w, std::span<ComplexScalar> h);
  /// w = Σ y_k v_k.
  void combine(System<Real>& system, std::span<const ComplexScalar> y, std::span<Real> w) const;

  /// Visits the first `count` vectors.
  void archive(Archive& archive, const Space& space, Index count);

 private:
  /// Calls visit(v), where v points to a block of the vector `index`, in the type that it is stored in.
  template <class Visit>
  void with_block(Index index, Block block, const Visit& visit) const;
  void project(System<Real>& system, std::span<const Real> w, Index first, std::span<ComplexScalar> h,
               ComplexScalar* overlaps) const;
  void add_combination(Block block, std::span<const ComplexScalar> y, double sign, bool is_complex,
                       Real* w) const;

  Index size_;
  bool is_compressed_;
  Buffer<Real> vectors_;
  Buffer<float> compressed_;
  Buffer<Real> newest_;
  /// ⟨v_j, v_k⟩ for k ≤ j, at j (j + 1) / 2 + k.
  std::vector<ComplexScalar> gram_;
};

}  // namespace eigenstep
