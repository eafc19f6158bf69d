#include "mri/models/signal_models.hpp"

#include <fmt/format.h>

namespace eigenstep {

SignalModels::SignalModels(const Scan& scan, const Extent& grid, double tolerance, Remarks& remarks)
    : scan_(scan), joined_(scan) {
  const SignalModel& model = scan.model;
  if (model.multiband < 1) throw Error("the multiband factor must be at least 1");
  if (model.caipi_shift && model.multiband == 1)
    throw Error("a CAIPI shift is for a multiband scan: give --multiband");
  if (model.keep_coefficients && !model.basis)
    throw Error("there are no coefficients without a basis: give --basis");
  if (model.basis) joined_ = subspace_.emplace(scan, remarks).joined(scan);
  if (model.multiband > most_coupled_images / coefficients()) {
    throw Error(
        fmt::format("{} coefficients of {} slices at once are too many: their product may be up to {}",
                    coefficients(), model.multiband, most_coupled_images));
  }
  if (model.multiband > 1) multiband_.emplace(scan, grid, *scan_for_maps().kspace, remarks);
  if (model.field_map) off_resonance_.emplace(scan, grid, tolerance, remarks);
  if (model.partial_fourier && !partial_fourier_.emplace(joined_, remarks).is_needed())
    partial_fourier_.reset();
}

std::vector<Index> SignalModels::images_of(Index problem) const {
  if (!subspace_) return {problem};
  std::vector<Index> images(subspace_->frames());
  for (Index frame = 0; frame < std::ssize(images); ++frame)
    images[frame] =
        moved_image(joined_.kspace->shape(), problem, subspace_->frame_axis(), std::ssize(images), frame);
  return images;
}

std::vector<Index> SignalModels::frames_of(Index image) const {
  return scan_.trajectory ? std::vector{image} : images_of(image);
}

std::array<bool, 3> SignalModels::coupled_axes() const {
  std::array<bool, 3> coupled{};
  for (int d = 0, next = 0; off_resonance_ && d < 3; ++d) {
    if (scan_.kspace->shape()[d] > 1) coupled[next++] = off_resonance_->varies_along(d);
  }
  if (multiband_) coupled[scan_.model.caipi_axis] = true;
  return coupled;
}

std::shared_ptr<const ArraySource> SignalModels::take_maps(std::shared_ptr<const ArraySource> maps,
                                                           Remarks& remarks) {
  maps_ = std::move(maps);
  if (off_resonance_) off_resonance_->restrict_to(*maps_, remarks);
  return multiband_ ? multiband_->group(maps_) : maps_;
}

Index SignalModels::slice_maps_image(Index maps_image, Index band) const {
  if (!multiband_) return maps_image;
  Shape grouped = maps_->shape();
  grouped[axis::slice] /= multiband_->bands();
  return moved_image(grouped, maps_image, axis::slice, maps_->shape()[axis::slice],
                     multiband_->slice_of(position_along(grouped, axis::slice, maps_image), band));
}

SignalTerms SignalModels::terms(Index image, std::vector<SamplePlace> places) const {
  const Shape& shape = scan_.kspace->shape();
  if (const Index each = shape.voxels(); scan_.trajectory) {
    for (SamplePlace& place : places) place = {place.point / each, place.point % each};
  }
  SignalTerms terms{.samples = std::vector<SignalTerms::Sample>(places.size()),
                    .sets = maps_->shape()[axis::set]};
  if (subspace_) subspace_->add_to(terms, places);
  if (multiband_) multiband_->add_to(terms, places);
  if (!off_resonance_) return terms;

  std::vector<Index> slices, echoes;
  const Index group = position_along(joined_.kspace->shape(), axis::slice, image);
  for (Index band = 0; band < terms.bands; ++band)
    slices.push_back(multiband_ ? multiband_->slice_of(group, band) : group);
  for (const Index frame : images_of(image)) echoes.push_back(frame % shape[axis::echo]);
  off_resonance_->add_to(terms, places, slices, echoes);
  return terms;
}

Array SignalModels::unfolded(Array solved) const {
  if (multiband_) solved = multiband_->separate(solved);
  if (subspace_) solved = subspace_->expand(solved);
  return solved;
}

}  // namespace eigenstep
