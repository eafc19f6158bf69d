#pragma once

#include "mri/models/multiband.hpp"
#include "mri/models/off_resonance.hpp"
#include "mri/models/partial_fourier.hpp"
#include "mri/models/subspace.hpp"

namespace eigenstep {

/// The richer signal models that a scan asks for, checked against it. They decide which of its images are
/// solved together, and what becomes of the solution. With none, every function here changes nothing.
class SignalModels {
 public:
  /// Any trajectory is prepared. `tolerance` is the solver's. Throws Error for a model that does not fit.
  SignalModels(const Scan& scan, const Extent& grid, double tolerance, Remarks& remarks);

  bool is_plain() const { return !subspace_ && !multiband_ && !off_resonance_ && !partial_fourier_; }
  bool joins_images() const { return subspace_ || multiband_; }
  bool has_constraint() const { return partial_fourier_.has_value(); }
  Index coefficients() const { return subspace_ ? subspace_->coefficients() : 1; }

  /// The scan with one image of k-space for each problem, and the scan to estimate maps from.
  const Scan& joined_scan() const { return joined_; }
  Scan scan_for_maps() const { return subspace_ ? subspace_->first_coefficient(scan_) : scan_; }
  /// The k-space to encode, and those of its images that belong to a problem.
  const std::shared_ptr<const ArraySource>& encoded_kspace() const {
    return (scan_.trajectory ? joined_ : scan_).kspace;
  }
  std::vector<Index> frames_of(Index image) const;
  /// The squeezed axes of a Cartesian scan that a model couples, whatever the mask is.
  std::array<bool, 3> coupled_axes() const;

  /// Takes the maps of every slice, and gives those of every problem. Call it before what follows.
  std::shared_ptr<const ArraySource> take_maps(std::shared_ptr<const ArraySource> maps, Remarks& remarks);
  /// The maps that it took, and their image for one band of an image of those that it gave.
  const std::shared_ptr<const ArraySource>& maps_of_slices() const { return maps_; }
  Index slice_maps_image(Index maps_image, Index band) const;

  /// `places` are as the encoding of a problem lists them.
  SignalTerms terms(Index image, std::vector<SamplePlace> places) const;
  template <class Real>
  std::unique_ptr<Encoding<Real>> applied_to(std::unique_ptr<WeightedEncoding<Real>> samples,
                                             Index image) const {
    if (is_plain()) return samples;
    SignalTerms own = terms(image, samples->places());
    return std::make_unique<ModelledEncoding<Real>>(std::move(samples), std::move(own));
  }
  /// `encoding` came from `applied_to`.
  template <class Real>
  void constrain(Encoding<Real>& encoding, const ArraySource& maps, Index maps_image) const {
    if (partial_fourier_)
      partial_fourier_->constrain(static_cast<ModelledEncoding<Real>&>(encoding), maps, maps_image);
  }

  /// From the solutions of the problems to the scan's slices and frames.
  Array unfolded(Array solved) const;

 private:
  /// Of the scan's own k-space.
  std::vector<Index> images_of(Index problem) const;

  Scan scan_, joined_;
  std::shared_ptr<const ArraySource> maps_;
  std::optional<Subspace> subspace_;
  std::optional<Multiband> multiband_;
  std::optional<OffResonance> off_resonance_;
  std::optional<PartialFourier> partial_fourier_;
};

}  // namespace eigenstep
