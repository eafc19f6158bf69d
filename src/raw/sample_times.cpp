#include "raw/sample_times.hpp"

#include <cmath>

#include "raw/parameters.hpp"

namespace eigenstep::io {
namespace {

/// (i − origin) · step along one axis.
std::shared_ptr<Array> even_times(const Shape& shape, Index origin, double step) {
  if (!std::isnormal(step)) return nullptr;
  auto times = std::make_shared<Array>(shape);
  for (Index i = 0; i < times->size(); ++i)
    (*times)[i] = static_cast<float>(static_cast<double>(i % shape.voxels() - origin) * step);
  return times;
}

}  // namespace

std::shared_ptr<const Array> cartesian_times(const RawData& raw, const Sorting& sorting,
                                             const CartesianLayout& layout) {
  const Extent& grid = layout.grid;
  if (sorting.is_epi || sorting.encoding.trajectory == "epi") {
    const Index step = first_line_step(raw, sorting);
    if (step == 0) return nullptr;
    return even_times({1, grid[1]}, grid[1] / 2, raw.header.echo_spacing / static_cast<double>(step));
  }
  Shape shape{grid[0]};
  shape[axis::echo] = sorting.shape[axis::echo];
  const double oversampling = static_cast<double>(layout.encoded_samples) / static_cast<double>(grid[0]);
  const auto times = even_times(shape, grid[0] / 2, oversampling * sorting.first.dwell_microseconds / 1e6);
  if (!times) return nullptr;
  std::vector<bool> is_reversed(shape[axis::echo]);
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    is_reversed[sorting.images[i] % shape[axis::echo]] = head.is(Acquisition::reversed);
  });
  for (Index i = 0; i < times->size(); ++i) (*times)[i] *= is_reversed[i / grid[0]] ? -1.0F : 1.0F;
  return times;
}

std::shared_ptr<const Array> readout_times(const Sorting& sorting) {
  // The lines of an echo train do not each start at an echo of their own.
  if (sorting.is_epi || sorting.encoding.trajectory == "epi") return nullptr;
  const Acquisition& head = sorting.first;
  return even_times({head.kept_samples()}, std::max(0, head.centre_sample - head.discard_before),
                    head.dwell_microseconds / 1e6);
}

}  // namespace eigenstep::io
