#pragma once

#include "mri/sparsity/smoothing.hpp"
#include "mri/sparsity/tiled_product.hpp"
#include "proximal/proximal_solver.hpp"

namespace eigenstep {

/// SENSE as the data term of a proximal method: ½‖A u x − y‖², where the image is u x.
///
/// u is 0 where the maps are. Elsewhere it is 1 or, if asked for, the phase of the blurred Aᴴy. Most images'
/// phase is smooth, so x is then nearly real, and its imaginary part, which is then mostly noise
/// and aliasing, is shrunk harder. Vectors are as in TiledProduct, and every rank holds the whole of u and of
/// ū Aᴴy.
template <class Real>
class SenseTerm final : public DataTerm<Real>, private Operator<Real> {
 public:
  SenseTerm(const Encodings<Real>& encodings, const ArraySource& maps, std::span<const Index> maps_images,
            bool removes_phase);

  /// A solve needs it once. For Cartesian samples and one set of maps, max Σ_c |S_c|² is a close bound.
  /// Otherwise Lanczos finds it.
  void find_lipschitz(bool is_cartesian);
  /// Takes the samples. It allocates nothing.
  void set_data(const Encodings<Real>& encodings);

  const Space& space() const override { return product_.space(); }
  TiledProduct<Real>& product() { return product_; }
  const TiledProduct<Real>& product() const { return product_; }

  void descend(std::span<const Real> x, double step, std::span<Real> v) const override;
  double reference_norm() const override { return b_norm_; }
  double lipschitz() const override { return lipschitz_; }
  /// y = ū AᴴA u x.
  void apply(std::span<const Real> x, std::span<Real> y) const override;

  /// The power of two by which the samples are held. Aᴴy is held by this times the maps' scale.
  double data_scale() const { return data_scale_; }
  /// The 90th percentile of |Aᴴy| where that is not 0, in the caller's unit.
  double signal_level() const { return signal_level_; }
  /// This rank's part of ū Aᴴy.
  std::span<const Real> b() const {
    return std::span<const Real>(b_).subspan(space().first(), space().local_size());
  }

  /// Multiplies this rank's part of a vector by factor · u, or by factor · ū.
  void restore_phase(std::span<Real> x, double factor = 1) const { rotate(x, factor, factor); }
  void remove_phase(std::span<Real> x, double factor = 1) const { rotate(x, factor, -factor); }

  /// Writes the image of each frame on the root, in the caller's unit and layout. Throws Error if single
  /// precision cannot hold it.
  void write_images(std::span<const Real> x, std::span<Complex* const> images) const;

 private:
  std::span<Real> own_part(Buffer<Real>& whole) const {
    return std::span<Real>(whole).subspan(space().first(), space().local_size());
  }
  /// Gives every rank the other ranks' parts.
  void complete(Buffer<Real>& whole) const;
  void rotate(std::span<Real> x, double real_factor, double imaginary_factor) const;
  void find_phase();
  double find_signal_level();

  TiledProduct<Real> product_;
  /// The whole vector, on this rank alone.
  Space whole_;
  std::vector<IndexRange> parts_;
  Redistribution<Real> to_root_;
  std::optional<Smoothing<Real>> smoothing_;
  Buffer<Real> u_, b_;
  Buffer<std::uint8_t> has_maps_;
  std::vector<double> magnitudes_;
  double largest_energy_ = 0, lipschitz_ = 0, data_scale_ = 1, b_norm_ = 0, signal_level_ = 0;
};

}  // namespace eigenstep
