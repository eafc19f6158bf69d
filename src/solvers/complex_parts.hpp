// Complex scalars on vectors of reals, for the methods whose operator need not be Hermitian. With a real
// operator every scalar's imaginary part is zero, and costs nothing.
#pragma once

#include <eigenstep/iteration.hpp>

namespace eigenstep {

using ComplexScalar = std::complex<double>;

template <class Real>
using BlockCopy = std::array<Real, Block::capacity>;

/// y = −i x, for `size` reals that are interleaved complex numbers. Im ⟨u, x⟩ is the real product of u and y.
template <class Real>
void multiply_by_minus_i(const Real* x, Real* y, Index size) {
  for (Index i = 0; i < size; i += 2) {
    y[i] = x[i + 1];
    y[i + 1] = -x[i];
  }
}

/// One block's share of Im ⟨u, v⟩, where u is the conjugated vector.
template <class Real>
double imaginary_dot(Block block, const Real* u, const Real* v) {
  BlockCopy<Real> rotated;
  multiply_by_minus_i(v + block.first, rotated.data(), block.size);
  return dot(u + block.first, rotated.data(), block.size);
}

/// y += a x, in one block.
template <class Real>
void add_multiple(Block block, ComplexScalar a, const Real* x, Real* y) {
  const auto real = static_cast<Real>(a.real()), imaginary = static_cast<Real>(a.imag());
  const Index last = block.first + block.size;
  if (imaginary == 0) {
#pragma omp simd
    for (Index i = block.first; i < last; ++i) y[i] += real * x[i];
    return;
  }
  for (Index i = block.first; i < last; i += 2) {
    y[i] += real * x[i] - imaginary * x[i + 1];
    y[i + 1] += real * x[i + 1] + imaginary * x[i];
  }
}

}  // namespace eigenstep
