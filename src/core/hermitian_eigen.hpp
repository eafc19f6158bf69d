// The eigenpairs of a small dense Hermitian matrix, such as a covariance of coils. Eigen's solver is slow to
// compile, so it is instantiated here alone.
#pragma once

#include <eigenstep/types.hpp>

#include <complex>
#include <span>
#include <vector>

namespace eigenstep {

struct HermitianEigen {
  /// The largest first.
  std::vector<double> values;
  /// The unit eigenvector of values[k] is vectors[k * order] onwards. Its largest entry is real and positive.
  std::vector<std::complex<double>> vectors;
};

/// Entry (i, j) is matrix[i + j * order]. Only those with i ≥ j are read.
HermitianEigen hermitian_eigen(std::span<const std::complex<double>> matrix, Index order);

}  // namespace eigenstep
