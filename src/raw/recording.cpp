#include <algorithm>
#include <cmath>
#include <limits>

#include "io/bytes/messages.hpp"
#include "raw/scan.hpp"

namespace eigenstep::io {
namespace {

/// Copies `count` samples of every coil, from `first` on, into one readout.
std::vector<Complex> readout_of(const Array& array, Index coils, Index first, Index count) {
  std::vector<Complex> readout(count * coils);
  for (Index coil = 0; coil < coils; ++coil) {
    std::copy_n(&array[coil * (array.size() / coils) + first], count, &readout[coil * count]);
  }
  return readout;
}

}  // namespace

RawData record_raw_scan(const Array& kspace, const Array& trajectory, const Extent& grid, const Array& noise,
                        const std::string& kind, const Array& times) {
  const Shape& shape = kspace.shape();
  const Index coils = shape[axis::coil], samples = trajectory.empty() ? shape[0] : shape[1];
  const Index lines = shape.voxels() / samples, rows = trajectory.empty() ? shape[1] : lines;
  constexpr Index longest = std::numeric_limits<std::uint16_t>::max();
  if (std::max({samples, rows, coils, grid[0], grid[1], grid[2]}) > longest) {
    throw Error(
        fmt::format("a scan of {} is past ISMRMRD's limit of {} along an axis", shape.to_string(), longest));
  }
  const auto narrow = [](Index value) { return static_cast<std::uint16_t>(value); };
  RawSpace space{.matrix = grid};
  std::copy(grid.begin(), grid.end(), space.field_of_view.begin());
  RawData raw{.name = "the simulated scan", .header = {{{space, space, kind, {grid[1] / 2, grid[2] / 2}}}}};

  Acquisition head{.samples = narrow(samples),
                   .coils = narrow(coils),
                   .centre_sample = narrow(samples / 2),
                   .dwell_microseconds = 5,
                   .read_direction = {0, 1, 0},
                   .phase_direction = {1, 0, 0},
                   .slice_direction = {0, 0, 1}};
  if (times.size() > 1) {
    const float dwell = (times[samples - 1] - times[0]).real() / static_cast<float>(samples - 1);
    head.dwell_microseconds = 1e6F * dwell;
    head.centre_sample = narrow(std::lround(-times[0].real() / dwell));
  }
  if (!noise.empty()) {
    Acquisition noise_head = head;
    noise_head.samples = narrow(noise.size() / coils);
    noise_head.mark(Acquisition::noise);
    raw.acquisitions.push_back(noise_head);
  }
  head.trajectory_dimensions = trajectory.empty() ? 0 : grid[2] > 1 ? 3 : 2;
  for (Index line = 0; line < lines; ++line) {
    const std::vector<Complex> readout = readout_of(kspace, coils, line * samples, samples);
    if (trajectory.empty() && std::count(readout.begin(), readout.end(), Complex{}) == samples * coils)
      continue;
    head.counters = {.line = narrow(line % rows), .partition = narrow(line / rows)};
    raw.acquisitions.push_back(head);
  }

  raw.read = [&kspace, &trajectory, &noise, grid, rows, acquisitions = raw.acquisitions](auto indices,
                                                                                         auto visit) {
    for (const Index index : indices) {
      const Acquisition own = acquisitions[index];
      const Index first = (own.counters.line + rows * own.counters.partition) * own.samples;
      const std::vector<Complex> data =
          readout_of(own.is(Acquisition::noise) ? noise : kspace, own.coils, first, own.samples);
      std::vector<float> coordinates;  // In ±0.5, as most programs write them.
      for (Index i = 0; i < Index{own.samples} * own.trajectory_dimensions; ++i) {
        const Index point = first + i / own.trajectory_dimensions, d = i % own.trajectory_dimensions;
        coordinates.push_back(trajectory[3 * point + d].real() / static_cast<float>(grid[d]));
      }
      visit(Readout{index, data.data(), own.samples, coordinates});
    }
  };
  return raw;
}

}  // namespace eigenstep::io
