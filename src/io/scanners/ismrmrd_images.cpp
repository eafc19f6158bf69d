#include "io/scanners/ismrmrd_images.hpp"

#include <cmath>
#include <limits>

#include "core/memory.hpp"
#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {
namespace {

/// The position of the central voxel, and the directions of the three indices.
void place_slice(const Geometry& geometry, const Shape& shape, Index slice, Acquisition& head) {
  const bool has_own = std::ssize(geometry.slice_to_patient) == shape[axis::slice];
  if (!has_own && !geometry.voxel_to_patient) return;
  const auto& map = has_own ? geometry.slice_to_patient[slice] : *geometry.voxel_to_patient;
  const Extent centre{shape[0] / 2, shape[1] / 2, has_own || shape[2] > 1 ? shape[2] / 2 : slice};
  const std::array directions{&head.read_direction, &head.phase_direction, &head.slice_direction};
  for (int d = 0; d < 3; ++d) {
    const double sign = d < 2 ? -1 : 1;  // From right and anterior to left and posterior.
    double position = map[d][3];
    for (int j = 0; j < 3; ++j) {
      position += map[d][j] * static_cast<double>(centre[j]);
      (*directions[j])[d] =
          static_cast<float>(sign * map[d][j] / std::hypot(map[0][j], map[1][j], map[2][j]));
    }
    head.position[d] = static_cast<float>(sign * position);
  }
}

/// Whatever axis has no counter of its own counts among the sets.
Acquisition::Counters counters_of(const Shape& shape, Index image) {
  constexpr int second_time = 11;
  Acquisition::Counters at{};
  Index sets = 1;
  for (int axis = axis::echo; axis < axis::count; image /= shape[axis++]) {
    const auto index = static_cast<std::uint16_t>(image % shape[axis]);
    if (axis == axis::echo) {
      at.contrast = index;
    } else if (axis == axis::slice) {
      at.slice = index;
    } else if (axis == axis::time) {
      (shape[second_time] > 1 ? at.phase : at.repetition) = index;
    } else if (axis == second_time) {
      at.repetition += index;
    } else {
      at.set += static_cast<std::uint16_t>(index * std::exchange(sets, sets * shape[axis]));
    }
  }
  return at;
}

}  // namespace

void write_ismrmrd_images(OutputFile& file, const ArraySource& array, const WriteOptions& options) {
  const Shape& shape = array.shape();
  constexpr Index longest = std::numeric_limits<std::uint16_t>::max();
  if (std::max({shape[0], shape[1], shape[2], shape.channels(), shape.images()}) > longest) {
    fail(file.path(),
         "an array of {} is past ISMRMRD's limit of {} along an axis, or as many images; write .npy or .cfl "
         "instead",
         shape.to_string(), longest);
  }
  require_memory_alone(2.0 * static_cast<double>(shape.size()) * sizeof(Complex), file.path() + ": the file");
  const Geometry& geometry = options.geometry;
  ImageSeries series{.name = file.path(),
                     .space = {shape.extent()},
                     .channels = shape.channels(),
                     .values = &array,
                     .is_real = options.real,
                     .parameters = options.parameters};
  for (int d = 0; d < 3; ++d) {
    // The third voxel size of a stack is the distance between its slices, and not their thickness.
    const auto* own = geometry.slice_to_patient.data();
    const double voxel = !geometry.slice_to_patient.empty()
                             ? std::hypot((*own)[0][d], (*own)[1][d], (*own)[2][d])
                             : geometry.voxel_size.value_or(std::array{1.0, 1.0, 1.0})[d];
    series.space.field_of_view[d] = voxel * static_cast<double>(shape[d]);
  }
  for (Index image = 0; image < shape.images(); ++image) {
    Acquisition& head = series.places.emplace_back(Acquisition{.counters = counters_of(shape, image)});
    place_slice(geometry, shape, head.counters.slice, head);
  }
  file.append(load_module(file.path()).encode_images(series));
}

}  // namespace eigenstep::io
