#pragma once

#include <eigenstep/recon.hpp>

#include "mri/models/encoding.hpp"
#include "mri/models/findings.hpp"
#include "mri/models/signal_models.hpp"

namespace eigenstep {

class NonCartesianSamplings;

/// A scan and its maps, checked against each other: one SENSE problem for each slice, echo and frame.
class SenseProblem {
 public:
  /// Estimates the maps if they are null. Every rank calls it. Throws Error for bad input.
  SenseProblem(const Scan& scan, std::shared_ptr<const ArraySource> maps, const ReconOptions& options);

  /// Its k-space has an image for each problem. Frames that are solved together are joined into one.
  const Scan& scan() const { return scan_; }
  const SignalModels& models() const { return *models_; }
  /// What is encoded, after the coil mixing. models().frames_of tells which of its images a problem has.
  const ArraySource& kspace() const { return *kspace_; }
  /// grid x 1 x the images that are solved together, and then the echoes, frames and slices of scan().
  const Shape& image_shape() const { return image_shape_; }
  /// After the scan's coil mixing, as the encodings' samples are.
  const ArraySource& maps() const { return *maps_; }
  bool maps_are_estimated() const { return maps_are_estimated_; }
  /// Which image of the maps serves an image of the k-space.
  Index maps_image(Index image) const;
  const std::vector<std::string>& notes() const { return remarks_.notes; }
  const std::vector<std::string>& warnings() const { return remarks_.warnings; }

  /// With `or_slabs`, a volume that is one tile may be shared by slabs. Only a SenseSystem can use that.
  enum class Tiles { as_many_as_possible, one, or_slabs };

  /// Reads an image's samples, and inspects them if `findings` is given. Every rank of `communicator` calls
  /// it.
  template <class Real>
  std::unique_ptr<Encoding<Real>> encode(Index image, const Communicator& communicator,
                                         Tiles tiles = Tiles::as_many_as_possible,
                                         SampleFindings* findings = nullptr) const;
  /// The same for the samples alone, without any constraint on the image.
  template <class Real>
  std::unique_ptr<Encoding<Real>> encode_samples(Index image, const Communicator& communicator,
                                                 Tiles tiles = Tiles::as_many_as_possible,
                                                 SampleFindings* findings = nullptr) const;
  /// Adds the signal model's constraint, if it has one, to an encoding of that image. Every rank of the
  /// encoding calls it.
  template <class Real>
  void constrain(Encoding<Real>& encoding, Index image) const {
    models_->constrain(encoding, *maps_, maps_image(image));
  }

 private:
  bool may_have_slabs(const Communicator& ranks) const;
  void prepare_non_cartesian(const ArraySource* maps, const ReconOptions& options);

  Scan scan_;
  /// Null for a Cartesian scan.
  std::shared_ptr<const NonCartesianSamplings> non_cartesian_;
  std::shared_ptr<const ArraySource> kspace_, maps_;
  bool maps_are_estimated_, preconditions_;
  Shape image_shape_;
  Remarks remarks_;
  std::optional<SignalModels> models_;
};

bool may_precondition(const ReconOptions& options);

/// The options for each tile's solver. Throws Error for a value out of range.
Options tile_options(const ReconOptions& options);

/// If the options ask for it, keeps one schedule for all the tiles of `result`.
void keep_schedule(const ReconOptions& options, double lambda, const Result& result);

}  // namespace eigenstep
