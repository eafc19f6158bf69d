#include "raw/parameters.hpp"

#include <cmath>

#include "raw/geometry.hpp"

namespace eigenstep::io {
namespace {

/// What a correction of the distortion needs.
void add_epi_parameters(const RawData& raw, const Sorting& sorting, double echo_spacing,
                        ScanParameters& found) {
  found["ScanningSequence"] = "EP";
  const Index step = first_line_step(raw, sorting);
  if (step == 0 || raw.header.is_pulseq) return;
  // Siemens' phase direction is that of its blips, and our second axis runs against it. Others' sign is not
  // known.
  if (raw.header.is_siemens) found["PhaseEncodingDirection"] = step > 0 ? "j-" : "j";
  if (echo_spacing == 0) return;
  const Grids grids = grids_of(sorting.encoding);
  const auto lines = static_cast<double>(grids.image[1]);
  const double effective =
      echo_spacing / static_cast<double>(std::abs(step)) * static_cast<double>(grids.encoded[1]) / lines;
  found["EffectiveEchoSpacing"] = effective;
  found["TotalReadoutTime"] = effective * (lines - 1);
}

}  // namespace

Index first_line_step(const RawData& raw, const Sorting& sorting) {
  std::optional<Index> image;
  Index step = 0;
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    if (!image) image = sorting.images[i];
    if (step == 0 && sorting.images[i] == image)
      step = Index{head.counters.line} - sorting.first.counters.line;
  });
  return step;
}

ScanParameters parameters_of(const RawData& raw, const Sorting& sorting, bool is_cartesian) {
  ScanParameters found = raw.header.parameters;
  if (const auto times = found.find("EchoTime"); times != found.end()) {
    auto echoes = std::get<std::vector<double>>(times->second);
    const double first = echoes[std::min<std::size_t>(sorting.first.counters.contrast, echoes.size() - 1)];
    echoes.resize(std::min(std::ssize(echoes), sorting.shape[axis::echo]));
    times->second = echoes.size() > 1 ? ScanParameters::mapped_type(echoes) : first;
  }
  const RawEncoding& encoding = sorting.encoding;
  const Grids grids = grids_of(encoding);
  found["MRAcquisitionType"] = grids.encoded[2] > 1 ? "3D" : "2D";
  if (grids.voxel_size && encoding.image.field_of_view[2] > 0)
    found["SliceThickness"] = (*grids.voxel_size)[2];
  if (encoding.acceleration > 1)
    found["ParallelReductionFactorInPlane"] = static_cast<double>(encoding.acceleration);
  if (raw.header.multiband > 1)
    found["MultibandAccelerationFactor"] = static_cast<double>(raw.header.multiband);
  if (const double dwell = sorting.first.dwell_microseconds / 1e6; dwell > 0 && std::isfinite(dwell)) {
    found["DwellTime"] = dwell;
    if (is_cartesian) found["PixelBandwidth"] = 1 / (dwell * static_cast<double>(encoding.encoded.matrix[0]));
  }
  if (sorting.is_epi && is_cartesian) add_epi_parameters(raw, sorting, raw.header.echo_spacing, found);
  return found;
}

}  // namespace eigenstep::io
