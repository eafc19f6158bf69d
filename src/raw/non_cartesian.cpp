// Raw data on a trajectory. Each acquisition is one spoke, and so is each of its averages.
#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "io/arrays/trajectory_file.hpp"
#include "io/bytes/messages.hpp"
#include "raw/assembly.hpp"
#include "raw/readouts.hpp"
#include "raw/repeats.hpp"
#include "raw/sample_times.hpp"
#include "raw/trajectory_grid.hpp"

namespace eigenstep::io {
namespace {

struct Spokes {
  std::vector<Index> acquisitions;
  /// For each of them, its place among the spokes of all images.
  std::vector<Index> places;
  /// 1 x samples x spokes x coils, and the axes of the images.
  Shape shape;
};

Spokes list_spokes(const RawData& raw, const Sorting& sorting) {
  Spokes spokes{.shape = sorting.shape};
  std::vector<Index> counts(sorting.shape.images());
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    if (head.kept_samples() != sorting.first.kept_samples() ||
        head.trajectory_dimensions != sorting.first.trajectory_dimensions)
      fail(raw.name, "readouts of different lengths on a trajectory are not supported; see acquisition {}",
           i);
    spokes.acquisitions.push_back(i);
    spokes.places.push_back(counts[sorting.images[i]]++);
  });
  if (const auto [least, most] = std::ranges::minmax(counts); least != most)
    fail(raw.name, "images with different numbers of spokes, here {} and {}, are not supported", least, most);
  for (std::size_t i = 0; i < spokes.places.size(); ++i)
    spokes.places[i] += sorting.images[spokes.acquisitions[i]] * counts[0];
  spokes.shape[1] = sorting.first.kept_samples();
  spokes.shape[2] = counts[0];
  return spokes;
}

/// `trajectory` may be empty. Otherwise it gets the first three numbers of each point.
void read_spokes(const RawData& raw, const Spokes& spokes, Array& kspace, Array& trajectory) {
  const Index samples = spokes.shape[1], count = spokes.shape[2], coils = spokes.shape[axis::coil];
  const Index* place = spokes.places.data();
  raw.read(spokes.acquisitions, [&](const Readout& readout) {
    require_finite(raw, readout);
    const Acquisition head = raw.acquisitions[readout.index];
    const Index image = *place / count, spoke = *place % count;
    for (Index coil = 0; coil < coils; ++coil) {
      std::copy_n(readout.data + coil * readout.stride + head.discard_before, samples,
                  &kspace[((image * coils + coil) * count + spoke) * samples]);
    }
    for (Index i = 0; !trajectory.empty() && i < samples; ++i) {
      std::copy_n(&readout.trajectory[(head.discard_before + i) * head.trajectory_dimensions],
                  std::min<Index>(head.trajectory_dimensions, 3), &trajectory[3 * (*place * samples + i)]);
    }
    ++place;
  });
}

/// A third number that is never negative is a density weight, or the partition's number. The counters then
/// give the third coordinate, and the result is true.
bool settle_third_coordinate(const RawData& raw, const Sorting& sorting, const Spokes& spokes,
                             Array& trajectory) {
  const RawEncoding& encoding = sorting.encoding;
  Index last_partition = 0;
  for (const Index i : spokes.acquisitions)
    last_partition = std::max<Index>(last_partition, raw.acquisitions[i].counters.partition);
  bool is_signed = false;
  for (Index i = 2; i < trajectory.size(); i += 3) is_signed = is_signed || trajectory[i].real() < 0;
  const bool is_volume =
      encoding.has_matrix ? encoding.encoded.matrix[2] > 1 : is_signed || last_partition > 0;
  if (is_volume && sorting.first.trajectory_dimensions > 2 && (is_signed || last_partition == 0))
    return false;

  const Index stated = encoding.centre[1].value_or(0), samples = spokes.shape[1];
  const Index centre =
      stated > 0 ? stated : (encoding.has_matrix ? encoding.encoded.matrix[2] : last_partition + 1) / 2;
  for (std::size_t spoke = 0; spoke < spokes.places.size(); ++spoke) {
    const Index frequency =
        is_volume ? raw.acquisitions[spokes.acquisitions[spoke]].counters.partition - centre : 0;
    for (Index i = 0; i < samples; ++i)
      trajectory[3 * (spokes.places[spoke] * samples + i) + 2] = static_cast<float>(frequency);
  }
  return is_volume;
}

/// One trajectory, if all images have the same.
Array without_copies(Array trajectory) {
  Array first{Shape(trajectory.shape().extent())};
  if (!std::equal(trajectory.begin() + first.size(), trajectory.end(), trajectory.begin())) return trajectory;
  std::copy_n(trajectory.begin(), first.size(), first.begin());
  return first;
}

}  // namespace

AssembledScan assemble_non_cartesian(const RawData& raw, Sorting& sorting, const StoredArray* given,
                                     bool recentre) {
  const std::string kind = sorting.encoding.trajectory;
  if (sorting.count(Purpose::separate_calibration) > 0)
    fail(raw.name, "separate calibration for a {} scan is not supported", kind);
  if (given == nullptr && sorting.first.trajectory_dimensions < 2)
    fail(raw.name, "is a scan of the kind \"{}\" but holds no trajectory; give one with --traj", kind);
  const Spokes spokes = list_spokes(raw, sorting);
  require_memory(static_cast<double>(spokes.shape.size()) * sizeof(Complex), raw.name + ": the k-space");
  const auto samples = std::make_shared<Array>(spokes.shape);
  Shape points = spokes.shape;
  points[0] = 3;
  points[axis::coil] = 1;
  Array trajectory = given == nullptr ? Array(points) : Array();
  read_spokes(raw, spokes, *samples, trajectory);

  StoredArray kspace{.name = raw.name, .open = [&] { return read_from(samples); }};
  for (int axis = 0; axis < axis::count; ++axis) {
    kspace.lengths.push_back(spokes.shape[axis]);
    kspace.axes.push_back(axis);
  }
  Scan scan;
  bool is_stack = false;
  if (given != nullptr) {
    const Scan paired = pair_with_trajectory(kspace, {}, *given);
    scan.kspace = paired.kspace;
    trajectory = Array::copy_of(*paired.trajectory);
  } else {
    scan.kspace = arrange(kspace, kspace.axes);
    is_stack = settle_third_coordinate(raw, sorting, spokes, trajectory);
    trajectory = without_copies(std::move(trajectory));
    sorting.notes.push_back(
        fmt::format("{} trajectory from the file{}", kind, is_stack ? ", stacked along the partitions" : ""));
  }
  for (Index i = 0; i < trajectory.size(); ++i) {
    if (!std::isfinite(trajectory[i].real()))
      fail(given != nullptr ? given->name : raw.name, "point {} of the trajectory is not finite", i / 3);
  }
  fit_trajectory_grid(trajectory, given == nullptr, is_stack, sorting, scan);
  scan.trajectory = std::make_shared<Array>(std::move(trajectory));
  scan.model.sample_times = readout_times(sorting);
  centre_slices(raw, sorting, recentre, scan);
  check_repeats(raw, sorting, {0, sorting.encoding.encoded.matrix[2] / 2});
  if (sorting.is_epi) {
    sorting.warnings.emplace_back(
        "reversed readouts on a trajectory are taken in the order in which they are stored, with no "
        "correction of "
        "their phase, so there may be ghosts");
  }
  return {scan};
}

}  // namespace eigenstep::io
