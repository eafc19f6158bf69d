// Noise whitening and coil compression, as one matrix in Scan::coil_mixing.
#pragma once

#include <eigenstep/scan.hpp>

#include <complex>
#include <vector>

namespace eigenstep::io {

/// The sum of y yᴴ over vectors y that have one sample from each coil.
class CoilCovariance {
 public:
  explicit CoilCovariance(Index coils) : coils_(coils), sum_(coils * coils) {}

  /// Sample i of coil c is data[c * stride + i]. Vectors that are zero or not finite are passed over.
  void add(const Complex* data, Index samples, Index stride, double weight = 1);

  Index samples() const { return samples_; }
  /// The mean, with entry (i, j) at i + j * coils.
  std::vector<std::complex<double>> mean() const;

 private:
  Index coils_, samples_ = 0;
  std::vector<std::complex<double>> sum_;
};

/// Makes the noise white, and sets the scan's noise level. `noise` is that of a sample of its k-space.
/// The data keep their energy, so that λ means what it does without whitening.
void whiten(Scan& scan, const CoilCovariance& noise);

/// Keeps the `count` principal components of the coils, after any whitening.
void compress_coils(Scan& scan, Index count);

}  // namespace eigenstep::io
