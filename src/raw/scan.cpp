#include "raw/scan.hpp"

#include <algorithm>
#include <cmath>

#include "io/arrays/trajectory_file.hpp"
#include "io/bytes/messages.hpp"
#include "raw/assembly.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/geometry.hpp"

namespace eigenstep::io {
namespace {

bool is_finite(Complex value) { return std::isfinite(value.real()) && std::isfinite(value.imag()); }

/// Later steps would spread such a sample over its line, and lose its place in the file.
void require_finite(const RawData& raw, const Readout& readout) {
  const auto bad = std::find_if_not(readout.data.begin(), readout.data.end(), is_finite);
  if (bad == readout.data.end()) return;
  const Index position = bad - readout.data.begin(), samples = raw.acquisitions[readout.index].samples;
  fail(raw.name, "sample {} of coil {} in acquisition {} is NaN or infinite; convert the scan again",
       position % samples, position / samples, readout.index);
}

/// The variance of noise is inversely proportional to the dwell time.
double dwell_factor(const Acquisition& noise, const Acquisition& image) {
  const double factor = double{noise.dwell_microseconds} / image.dwell_microseconds;
  return std::isfinite(factor) && factor > 0 ? factor : 1;
}

void attach_trajectory(Scan& scan, const StoredArray& trajectory) {
  const Shape& shape = scan.kspace->shape();
  const auto samples = std::make_shared<const Array>(Array::copy_of(*scan.kspace));
  StoredArray kspace{.name = scan.kspace->name(), .open = [&] { return read_from(samples); }};
  for (int axis = 0; axis < axis::count; ++axis) {
    kspace.lengths.push_back(shape[axis]);
    kspace.axes.push_back(axis);
  }
  const Scan paired = pair_with_trajectory(kspace, {}, trajectory);
  scan.kspace = paired.kspace;
  scan.trajectory = paired.trajectory;
}

}  // namespace

Scan prepare_raw_scan(const RawData& raw, bool with_whitening, const StoredArray* trajectory) {
  const Sorting sorting = sort_acquisitions(raw);
  const std::unique_ptr<Assembly> assembly =
      sorting.is_cartesian() && trajectory == nullptr
          ? assemble_cartesian(raw, sorting)
          : assemble_non_cartesian(raw, sorting, trajectory == nullptr);
  const Acquisition& first = raw.acquisitions[sorting.slices[0]];
  const double noise_variance = assembly->noise_variance();
  CoilCovariance noise(first.coils);
  raw.read([&](std::span<const Readout> batch) {
    for (const Readout& readout : batch) {
      const Acquisition& head = raw.acquisitions[readout.index];
      const Purpose purpose = sorting.purposes[readout.index];
      if (purpose == Purpose::image || purpose == Purpose::separate_calibration) require_finite(raw, readout);
      if (purpose == Purpose::noise && head.coils == first.coils && head.kept_samples() > 0) {
        noise.add(&readout.data[head.discard_before], head.kept_samples(), head.samples,
                  noise_variance * dwell_factor(head, first));
      }
    }
    assembly->add(batch);
  });

  Scan scan{.geometry = geometry_of(raw, sorting), .preparation = sorting.notes};
  assembly->finish(scan);
  if (trajectory != nullptr) attach_trajectory(scan, *trajectory);
  if (with_whitening && sorting.count(Purpose::noise) > 0) whiten(scan, noise);
  return scan;
}

}  // namespace eigenstep::io
