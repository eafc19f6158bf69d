#include "io/arrays/trajectory_file.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/memory.hpp"
#include "io/arrays/axes.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

using Lengths = std::vector<Index>;

bool counts_coordinates(Index length) { return length == 2 || length == 3; }

Lengths without_ones(Lengths lengths) {
  std::erase(lengths, 1);
  return lengths;
}

Index product(const Lengths& lengths) {
  return std::accumulate(lengths.begin(), lengths.end(), Index{1}, std::multiplies{});
}

Lengths sample_lengths(const Shape& shape) { return without_ones({shape[0], shape[1], shape[2]}); }

/// In the order of storage, a piece at a time.
template <class Visit>
void for_each_element(const StoredArray& stored, Visit visit) {
  const ElementReader read = stored.open();
  std::vector<Complex> piece;
  for (Index first = 0, count = stored.elements(); first < count; first += std::ssize(piece)) {
    piece.resize(std::min<Index>(count - first, 1 << 14));
    read(first, std::ssize(piece), piece.data());
    for (const Complex value : piece) visit(value);
  }
}

bool has_imaginary_part(const StoredArray& stored) {
  if (!stored.type.is_complex()) return false;
  bool has_any = false;
  for_each_element(stored, [&](Complex value) { has_any |= value.imag() != 0; });
  return has_any;
}

/// The trajectory's axes, in which the coordinates take the place of coils. kx + i ky has no such axis.
AxisList trajectory_axes(const StoredArray& stored) {
  const Lengths& lengths = stored.lengths;
  int coordinates = no_axis;
  if (!has_imaginary_part(stored)) {
    const auto is_long = [](Index length) { return length > 1; };
    const auto first = std::find_if(lengths.begin(), lengths.end(), is_long);
    const auto last = std::find_if(lengths.rbegin(), lengths.rend(), is_long);
    if (first == lengths.end() || !(counts_coordinates(*first) || counts_coordinates(*last))) {
      fail(stored.name,
           "is {}, but a trajectory has 2 or 3 coordinates along its first or last axis, or holds "
           "kx + i ky",
           describe_lengths(lengths));
    }
    const bool is_first =
        counts_coordinates(*first) && (stored.first_axis_fastest || !counts_coordinates(*last));
    coordinates = static_cast<int>((is_first ? first : last.base() - 1) - lengths.begin());
  }
  if (!stored.axes.empty() && coordinates == 0 &&
      (lengths.size() <= axis::coil || lengths[axis::coil] == 1)) {
    AxisList axes = stored.axes;  // BART's, so echoes and frames may have trajectories of their own.
    for (int i = 0; i < std::min<int>(std::ssize(axes), axis::set); ++i)
      axes[i] = (i + axis::coil) % axis::set;
    return axes;
  }
  if (const auto axes = axes_around_coil(lengths, coordinates)) return *axes;
  fail(stored.name, "is {}, but a trajectory has at most three axes of samples", describe_lengths(lengths));
}

[[noreturn]] void fail_to_pair(const StoredArray& kspace, const Lengths& samples,
                               const StoredArray& trajectory, const Lengths& points) {
  fail(trajectory.name,
       "has {} points ({}), but each coil in {} has {} samples ({}); give this scan's trajectory",
       product(points), describe_lengths(points), kspace.name, product(samples), describe_lengths(samples));
}

/// The coils lie along the axis that the trajectory's points do not account for.
AxisList find_kspace_axes(const StoredArray& kspace, const StoredArray& trajectory, const Lengths& points) {
  std::vector<AxisList> exact, by_count;
  for (int coil = no_axis; coil < std::ssize(kspace.lengths); ++coil) {
    const auto axes = axes_around_coil(kspace.lengths, coil);
    if (!axes || (coil != no_axis && kspace.lengths[coil] == 1)) continue;
    const Lengths samples = sample_lengths(shape_of(kspace.lengths, *axes));
    if (samples == points) exact.push_back(*axes);
    if (product(samples) == product(points)) by_count.push_back(*axes);
  }
  if (exact.size() == 1) return exact[0];
  if (by_count.size() == 1) return by_count[0];
  Lengths samples = without_ones(kspace.lengths);
  if (!by_count.empty() || samples.size() > 4) {
    fail(kspace.name,
         "it is not clear which axis of {} holds the coils; name them in order, as in --axes "
         "coil,spoke,read",
         describe_lengths(kspace.lengths));
  }
  if (samples.size() > 1)
    samples.erase(samples.front() < samples.back() ? samples.begin() : samples.end() - 1);
  fail_to_pair(kspace, samples, trajectory, points);
}

void reverse_spatial_axes(AxisList& axes) {
  for (int& axis : axes) {
    if (axis >= axis::read && axis <= axis::phase2) axis = axis::phase2 - axis;
  }
}

/// 3 x samples x spokes, from an array whose coils are the coordinates, or from kx + i ky. Every rank holds
/// the trajectory, so no copy is made on the way.
Array as_triples(const StoredArray& stored, const AxisList& axes, const Shape& shape) {
  require_memory(static_cast<double>(shape.size()) * sizeof(Complex), stored.name + ": the trajectory");
  Shape points = shape_of(stored.lengths, axes);
  const Index coordinates = std::exchange(points[axis::coil], 1);
  std::vector<Move> moves;
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (stored.lengths[i] == 1) continue;
    Index stride = 3;
    for (int faster = 0; faster < axes[i]; ++faster) stride *= points[faster];
    moves.push_back({stored.lengths[i], axes[i] == axis::coil ? 1 : stride});
  }
  if (!stored.first_axis_fastest) std::ranges::reverse(moves);

  Array triples(shape);
  std::vector<Index> position(moves.size());
  Index place = 0;
  for_each_element(stored, [&](Complex value) {
    if (!std::isfinite(value.real()) || !std::isfinite(value.imag()))
      fail(stored.name, "point {} of the trajectory is not finite", place / 3);
    triples[place] = value.real();
    if (coordinates == 1) triples[place + 1] = value.imag();
    for (std::size_t i = 0; i < moves.size(); position[i++] = 0) {
      place += moves[i].stride;
      if (++position[i] < moves[i].length) break;
      place -= moves[i].length * moves[i].stride;
    }
  });
  return triples;
}

/// The axes of k-space with one spatial axis more than the trajectory's two, which becomes axis 2.
std::optional<AxisList> as_stack(const Lengths& lengths, AxisList axes, const Lengths& points,
                                 int partition) {
  std::vector<int> rest;
  for (int i = 0; i < std::ssize(axes); ++i) {
    if (axes[i] == no_axis || axes[i] > axis::phase2 || i == partition) continue;
    if (lengths[i] > 1) rest.push_back(i);
    axes[i] = no_axis;
  }
  if (rest.size() != 2 || lengths[partition] == 1) return {};
  if (Lengths{lengths[rest[0]], lengths[rest[1]]} != points) std::swap(rest[0], rest[1]);
  if (Lengths{lengths[rest[0]], lengths[rest[1]]} != points) return {};
  axes[rest[0]] = axis::read;
  axes[rest[1]] = axis::phase1;
  axes[partition] = axis::phase2;
  return axes;
}

/// The axes of a stack of stars or spirals, if the k-space is one. `known` are its axes, or empty.
std::optional<AxisList> find_stack_axes(const StoredArray& kspace, const AxisList& known,
                                        const Lengths& points) {
  const Lengths& lengths = kspace.lengths;
  if (!known.empty()) {
    for (const int axis : {axis::phase2, axis::read, axis::phase1}) {
      const auto position = static_cast<int>(std::ranges::find(known, axis) - known.begin());
      if (position == std::ssize(known)) continue;
      if (auto axes = as_stack(lengths, known, points, position)) return axes;
    }
    return {};
  }
  if (without_ones(lengths).size() != 4) return {};
  // The two axes that the trajectory does not account for are the coils and the partitions.
  std::map<int, AxisList> by_partition;
  for (int coil = 0; coil < std::ssize(lengths); ++coil) {
    for (int partition = 0; lengths[coil] > 1 && partition < std::ssize(lengths); ++partition) {
      AxisList axes(lengths.size(), axis::read);
      axes[coil] = axis::coil;
      const auto stack = partition == coil ? std::nullopt : as_stack(lengths, axes, points, partition);
      // Of equally long axes, the one nearer to an end is taken for the coils.
      const bool is_outermost = coil == 0 || coil + 1 == std::ssize(lengths);
      if (stack && (is_outermost || !by_partition.contains(partition))) by_partition[partition] = *stack;
    }
  }
  if (by_partition.empty()) return {};
  std::vector<int> candidates;
  for (const auto& entry : by_partition) candidates.push_back(entry.first);
  if (const std::optional<int> partition = find_kspace_axis(kspace, candidates))
    return by_partition[*partition];
  fail(kspace.name,
       "it is not clear what the axes of {} are; name them in order, as in --axes read,spoke,partition,coil "
       "for a stack or --axes read,spoke,time,coil for frames",
       describe_lengths(lengths));
}

/// K-space of samples x spokes x partitions, with the trajectory of one partition.
std::optional<Scan> pair_stack(const StoredArray& kspace, const AxisList& known,
                               const StoredArray& trajectory, const AxisList& point_axes) {
  Shape shape = shape_of(trajectory.lengths, point_axes);
  const Lengths points = sample_lengths(shape);
  const auto axes = points.size() == 2 ? find_stack_axes(kspace, known, points) : std::nullopt;
  if (!axes) return {};
  shape[0] = 3;
  shape[1] = points[0];
  shape[2] = points[1];
  shape[axis::coil] = 1;
  Scan scan;
  scan.trajectory = std::make_shared<Array>(as_triples(trajectory, point_axes, shape));
  for (Index i = 2; i < scan.trajectory->size(); i += 3) {
    if ((*scan.trajectory)[i] != Complex{}) return {};
  }
  scan.kspace = arrange(kspace, *axes);
  if (!kspace.axes.empty()) return scan;
  int next_spatial = axis::read;
  for (const int axis : *axes)
    scan.geometry.axis_order.push_back(axis != no_axis && axis <= axis::phase2 ? next_spatial++ : axis);
  return scan;
}

}  // namespace

bool could_be_trajectory(const StoredArray& candidate, const StoredArray& kspace) {
  if (candidate.name == kspace.name || candidate.elements() < 4) return false;
  const Lengths lengths = without_ones(candidate.lengths);
  Index points = candidate.elements();
  if (!candidate.type.is_complex()) {
    if (!counts_coordinates(lengths.front()) && !counts_coordinates(lengths.back())) return false;
    points /= counts_coordinates(lengths.front()) ? lengths.front() : lengths.back();
  }
  const Lengths sizes = without_ones(kspace.lengths);
  const auto is_among_sizes = [&](Index length) { return std::ranges::count(sizes, length) > 0; };
  const bool fits_a_stack = sizes.size() == 4 && std::ranges::count_if(lengths, is_among_sizes) >= 2 &&
                            std::ranges::any_of(sizes, [&](Index samples) {
                              return samples > 0 && points % samples == 0 && is_among_sizes(points / samples);
                            });
  return kspace.elements() == points || fits_a_stack ||
         std::any_of(kspace.lengths.begin(), kspace.lengths.end(),
                     [&](Index coils) { return coils > 0 && kspace.elements() / coils == points; });
}

Scan pair_with_trajectory(const StoredArray& kspace, std::string_view axis_names,
                          const StoredArray& trajectory) {
  refuse_empty(kspace);
  refuse_empty(trajectory);
  AxisList point_axes = trajectory_axes(trajectory);
  const Lengths points = sample_lengths(shape_of(trajectory.lengths, point_axes));
  AxisList axes = axis_names.empty() ? kspace.axes : named_axes(kspace, axis_names);
  if (auto stack = pair_stack(kspace, axes, trajectory, point_axes)) return std::move(*stack);
  if (axes.empty()) axes = find_kspace_axes(kspace, trajectory, points);
  const Lengths samples = sample_lengths(shape_of(kspace.lengths, axes));

  Scan scan;
  if (kspace.axes.empty()) scan.geometry.axis_order = axes;
  const bool same = samples == points, opposite = samples == Lengths(points.rbegin(), points.rend());
  if (same || opposite) {
    const bool named_opposite = !trajectory.axes.empty() && names_phase_first(axis_names);
    if (opposite && (!same || named_opposite)) reverse_spatial_axes(axes);
  } else if (product(samples) != product(points) ||
             (samples.size() > 1 && points.size() > 1 && kspace.axes.empty())) {
    fail_to_pair(kspace, samples, trajectory, points);
  } else if (samples.size() == 1 ? !kspace.first_axis_fastest : !trajectory.first_axis_fastest) {
    // One of the two was flattened, and by NumPy's rule: the last axis fastest.
    reverse_spatial_axes(samples.size() == 1 ? point_axes : axes);
  }

  Shape shape = shape_of(kspace.lengths, axes), point_shape = shape_of(trajectory.lengths, point_axes);
  const Lengths by_data = sample_lengths(shape), by_points = sample_lengths(point_shape);
  const Index count = shape.voxels();
  const Index readout = by_data.size() > 1 ? by_data[0] : by_points.size() > 1 ? by_points[0] : count;
  for (int axis = axis::set; axis < axis::count; ++axis) {
    if (point_shape[axis] != 1 && point_shape[axis] != shape[axis]) {
      fail(trajectory.name, "is {}, which does not fit the k-space of {} along axis {}",
           describe_lengths(trajectory.lengths), shape.to_string(), axis);
    }
  }
  shape[0] = point_shape[axis::coil] = 1;
  point_shape[0] = 3;
  shape[1] = point_shape[1] = readout;
  shape[2] = point_shape[2] = count / readout;
  scan.kspace = arrange(kspace, axes, shape);
  scan.trajectory = std::make_shared<Array>(as_triples(trajectory, point_axes, point_shape));
  return scan;
}

}  // namespace eigenstep::io
