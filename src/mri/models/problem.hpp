#pragma once

#include <eigenstep/recon.hpp>

#include "mri/models/encoding.hpp"
#include "mri/models/findings.hpp"

namespace eigenstep {

class NonCartesianSamplings;

/// A scan and its maps, checked against each other: one SENSE problem for each slice, echo and frame.
class SenseProblem {
 public:
  /// Estimates the maps if they are null. Every rank calls it. Throws Error for bad input.
  SenseProblem(const Scan& scan, std::shared_ptr<const ArraySource> maps, const ReconOptions& options);

  const Scan& scan() const { return scan_; }
  /// grid x 1 x sets, and then the k-space's echoes, frames and slices.
  const Shape& image_shape() const { return image_shape_; }
  /// After the scan's coil mixing, as the encodings' samples are.
  const ArraySource& maps() const { return *maps_; }
  bool maps_are_estimated() const { return maps_are_estimated_; }
  /// Which image of the maps serves an image of the k-space.
  Index maps_image(Index image) const;
  const std::vector<std::string>& notes() const { return notes_; }

  enum class Tiles { as_many_as_possible, one };

  /// Reads an image's samples, and inspects them if `findings` is given. Every rank of `communicator` calls
  /// it.
  template <class Real>
  std::unique_ptr<Encoding<Real>> encode(Index image, const Communicator& communicator,
                                         Tiles tiles = Tiles::as_many_as_possible,
                                         SampleFindings* findings = nullptr) const;

 private:
  void prepare_non_cartesian(const ArraySource* maps, const ReconOptions& options);

  Scan scan_;
  /// Null for a Cartesian scan.
  std::shared_ptr<const NonCartesianSamplings> non_cartesian_;
  std::shared_ptr<const ArraySource> kspace_, maps_;
  bool maps_are_estimated_, preconditions_;
  Shape image_shape_;
  std::vector<std::string> notes_;
};

bool may_precondition(const ReconOptions& options);

/// The options for each tile's solver. Throws Error for a value out of range.
Options tile_options(const ReconOptions& options);

/// If the options ask for it, keeps one schedule for all the tiles of `result`.
void keep_schedule(const ReconOptions& options, double lambda, const Result& result);

}  // namespace eigenstep
