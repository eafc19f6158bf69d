#include "mri/models/interpolation.hpp"

#include <algorithm>

#include "core/box.hpp"
#include "fourier/fft.hpp"

namespace eigenstep {
namespace {

Shape on_grid(Shape shape, const Extent& grid) {
  for (int d = 0; d < 3; ++d) shape[d] = grid[d];
  return shape;
}

}  // namespace

Array pad_spectrum(const Array& spectra, const Extent& grid) {
  const Extent own = spectra.shape().extent();
  Array result(on_grid(spectra.shape(), grid));
  // In frequencies, which count from the centre.
  Box from{{}, own}, to{{}, grid}, shared;
  for (int d = 0; d < 3; ++d) {
    from.first[d] = -(own[d] / 2);
    to.first[d] = -(grid[d] / 2);
    shared.first[d] = std::max(from.first[d], to.first[d]);
    shared.extent[d] = std::min(own[d], grid[d]);
  }
  for (Index image = 0; image < spectra.size() / from.size(); ++image) {
    shared.for_each([&](const Extent& k) {
      result[image * to.size() + to.offset(k)] = spectra[image * from.size() + from.offset(k)];
    });
  }
  return result;
}

Array interpolate_spectrum(const Array& images, const Extent& grid) {
  const Extent own = images.shape().extent();
  const AxisChoice changes{own[0] != grid[0], own[1] != grid[1], own[2] != grid[2]};
  Array spectra = Array::copy_of(images);
  centred_dft(spectra, Direction::forward, changes);
  Array result = pad_spectrum(spectra, grid);
  centred_dft(result, Direction::inverse, changes);
  return result;
}

Array interpolate_nearest(const Array& maps, const Extent& grid) {
  const Box from{{}, maps.shape().extent()}, to{{}, grid};
  Array result(on_grid(maps.shape(), grid));
  to.for_each([&](const Extent& point) {
    Extent nearest{};
    for (int d = 0; d < 3; ++d) {
      const Index from_centre = point[d] - grid[d] / 2, centre = from.extent[d] / 2;
      const double place = static_cast<double>(from_centre * from.extent[d]) / static_cast<double>(grid[d]);
      nearest[d] = std::clamp<Index>(centre + std::lround(place), 0, from.extent[d] - 1);
    }
    for (Index map = 0; map < maps.size() / from.size(); ++map)
      result[map * to.size() + to.offset(point)] = maps[map * from.size() + from.offset(nearest)];
  });
  return result;
}

Array interpolate_linearly(const Array& maps, const Extent& grid, const Extent& whole) {
  const Box from{.extent = maps.shape().extent()};
  Shape shape = maps.shape();
  std::ranges::copy(grid, &shape[0]);
  Array result(shape);
  Complex* out = result.data();
  for (const Complex* in = maps.begin(); in != maps.end(); in += from.size()) {
    Box{.extent = grid}.for_each([&](const Extent& voxel) {
      Box corners;
      std::array<double, 3> place{};
      for (int d = 0; d < 3; ++d) {
        const Index offset = voxel[d] - grid[d] / 2, centre = from.extent[d] / 2;
        place[d] = static_cast<double>(offset * whole[d]) / static_cast<double>(grid[d]) +
                   static_cast<double>(centre);
        place[d] = std::clamp(place[d], 0.0, static_cast<double>(from.extent[d] - 1));
        corners.first[d] = static_cast<Index>(place[d]);
        corners.extent[d] = place[d] > static_cast<double>(corners.first[d]) ? 2 : 1;
      }
      corners.for_each([&](const Extent& corner) {
        double weight = 1;
        for (int d = 0; d < 3; ++d) weight *= 1 - std::abs(place[d] - static_cast<double>(corner[d]));
        *out += static_cast<float>(weight) * in[from.offset(corner)];
      });
      ++out;
    });
  }
  return result;
}

}  // namespace eigenstep
