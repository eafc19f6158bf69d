#include "mri/maps/non_cartesian_acs.hpp"

#include <eigenstep/solver.hpp>

#include <algorithm>
#include <cmath>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "fourier/tile_transform.hpp"
#include "fourier/toeplitz.hpp"
#include "fourier/trajectory.hpp"
#include "mri/maps/calibration.hpp"

namespace eigenstep {
namespace {

/// The samples that fall on a small grid at the centre of k-space.
struct CentralSamples {
  std::vector<Complex> trajectory;
  /// By coil.
  std::vector<std::vector<Complex>> values;

  Index count() const { return std::ssize(trajectory) / 3; }
};

CentralSamples collect(const Extent& middle, const Scan& scan, Index slice, const Extent& small) {
  const Shape& shape = scan.kspace->shape();
  const Index coils = shape[axis::coil], samples = shape.voxels(), piece = std::min<Index>(samples, 1 << 14);
  const auto is_central = [&](const std::array<Complex, 3>& t) {
    for (int d = 0; d < 3; ++d) {
      if (small[d] < (*scan.grid)[d] && 2 * std::abs(t[d].real()) > static_cast<float>(small[d]))
        return false;
    }
    return true;
  };

  CentralSamples central{.values = std::vector<std::vector<Complex>>(coils)};
  Buffer<Complex> values(coils * piece);
  for (const Index image : calibration_images(shape, slice)) {
    const std::span<const Complex> trajectory = trajectory_of(scan, image);
    for (Index first = 0; first < samples; first += piece) {
      const Index count = std::min(piece, samples - first);
      scan.kspace->read(image, first, count, values.data());
      for (Index i = 0; i < count; ++i) {
        std::array<Complex, 3> t;
        for (int d = 0; d < 3; ++d) t[d] = trajectory[3 * (first + i) + d] - static_cast<float>(middle[d]);
        if (!is_central(t)) continue;
        bool taken = false;
        for (Index coil = 0; coil < coils; ++coil) taken = taken || values[coil * count + i] != Complex(0);
        if (!taken) continue;
        central.trajectory.insert(central.trajectory.end(), t.begin(), t.end());
        for (Index coil = 0; coil < coils; ++coil) {
          const Complex value = central.values[coil].emplace_back(values[coil * count + i]);
          require_finite(value, *scan.kspace, slice, {0, (first + i) % shape[1], (first + i) / shape[1]},
                         coil);
        }
      }
    }
  }
  return central;
}

struct Coverage {
  /// For each sample, 1 over the number that share its cell: rough density weights, for a quick fit.
  std::vector<float> density;
  /// For each cell, whether a sample lies within half its diagonal.
  std::vector<bool> covered;
};

Coverage find_coverage(const CentralSamples& central, const Extent& small) {
  const Box cells{.extent = small};
  const auto axes = std::count_if(small.begin(), small.end(), [](Index length) { return length > 1; });
  const float squared_limit = 0.26F * static_cast<float>(axes);
  Coverage coverage{.covered = std::vector<bool>(cells.size())};
  std::vector<Index> cell_of(central.count()), counts(cells.size());
  for (Index i = 0; i < central.count(); ++i) {
    std::array<float, 3> position{};
    Box corners;
    for (int d = 0; d < 3; ++d) {
      if (small[d] == 1) continue;
      const Index centre = small[d] / 2;
      position[d] = std::fmod(central.trajectory[3 * i + d].real(), static_cast<float>(small[d])) +
                    static_cast<float>(centre + small[d]);
      corners.first[d] = static_cast<Index>(position[d]);
      corners.extent[d] = 2;
    }
    float nearest = 4;
    corners.for_each([&](const Extent& corner) {
      float squared_distance = 0;
      Extent cell = corner;
      for (int d = 0; d < 3; ++d) {
        const float step = static_cast<float>(corner[d]) - position[d];
        squared_distance += step * step;
        while (cell[d] >= small[d]) cell[d] -= small[d];
      }
      if (squared_distance <= squared_limit) coverage.covered[cells.offset(cell)] = true;
      if (squared_distance < nearest) cell_of[i] = cells.offset(cell);
      nearest = std::min(nearest, squared_distance);
    });
    ++counts[cell_of[i]];
  }
  for (const Index cell : cell_of) coverage.density.push_back(1 / static_cast<float>(counts[cell]));
  return coverage;
}

/// Aᴴ D A + λI on each coil's image. One solve for all the coils treats them all alike, which keeps the
/// linear relations between them that ESPIRiT looks for.
class CoilImagesOperator final : public Operator<float> {
 public:
  CoilImagesOperator(const Tiling& tiling, const TransferFunction<float>& toeplitz, Index coils)
      : space_(2 * lanes * tiling.tile_packs() * coils, {}, Field::split_complex),
        coils_(coils),
        transform_(tiling, toeplitz.grid),
        weights_(transform_.arrange(toeplitz)),
        ones_(tiling.tile_packs()) {
    Box{.extent = tiling.extent()}.for_each([&](const Extent& voxel) {
      const Tiling::Place place = tiling.place(voxel);
      ones_[place.pack].set(place.lane, 1);
    });
    for (int i = 0; i < available_threads(); ++i) workspaces_.emplace_back(transform_.workspace_size(1));
  }

  const Space& space() const override { return space_; }

  void apply(std::span<const float> x, std::span<float> y) const override {
    constexpr float lambda = 1e-3F;
    const Index size = std::ssize(x) / coils_;
    parallel_for(coils_, [&](Index coil, int thread) {
      const float* in = &x[coil * size];
      float* out = &y[coil * size];
      for (Index i = 0; i < size; ++i) out[i] = lambda * in[i];
      transform_.add_normal(weights_.data(), {ones_.data(), 1}, reinterpret_cast<const Pack<float>*>(in),
                            reinterpret_cast<Pack<float>*>(out), {workspaces_[thread].data(), 1});
    });
  }

 private:
  Space space_;
  Index coils_;
  TileTransform<float> transform_;
  Buffer<Weights<float>> weights_;
  Buffer<Pack<float>> ones_;
  mutable std::vector<Buffer<Pack<float>>> workspaces_;
};

/// Replaces each coil's Aᴴ D y by the solution of its normal equations.
void solve_coil_images(const TransferFunction<float>& toeplitz, Array& images) {
  const Tiling tiling(squeezed(images.shape().extent()));
  const Index coils = images.shape()[axis::coil], packs = tiling.tile_packs();
  const CoilImagesOperator normal(tiling, toeplitz, coils);
  Buffer<float> b(normal.space().size()), x(b.size());
  std::vector<Pack<float>*> targets;
  for (Index coil = 0; coil < coils; ++coil)
    targets.push_back(reinterpret_cast<Pack<float>*>(b.data()) + coil * packs);
  pack_image<float>(images, 0, tiling, targets, [](std::span<const Complex>, Index) {});
  // Stopping short of the tolerance costs only some accuracy where the samples are sparse.
  cg(normal, b, x, {.tolerance = 3e-4, .max_iterations = 20});
  for (Index coil = 0; coil < coils; ++coil) {
    unpack_image(reinterpret_cast<const Pack<float>*>(x.data()) + coil * packs, 0, tiling, 1,
                 &images[coil * images.shape().voxels()]);
  }
}

/// The cell of the strongest sample in the first frames. A sample counts for no more than its neighbours on
/// the readout, so that a spike is passed over.
Extent find_echo(const Scan& scan, Index slice) {
  constexpr Index most_frames = 8, piece_size = 2048;
  const Shape& shape = scan.kspace->shape();
  std::vector<Index> images = calibration_images(shape, slice);
  images.resize(std::min(std::ssize(images), most_frames));
  Buffer<Complex> values(shape[axis::coil] * piece_size);
  std::vector<double> energy(piece_size);
  Extent echo{};
  double strongest = 0;
  for (const Index image : images) {
    for (Index first = 0; first < shape.voxels(); first += piece_size) {
      const Index count = std::min(piece_size, shape.voxels() - first);
      scan.kspace->read(image, first, count, values.data());
      std::ranges::fill(energy, 0);
      for (Index coil = 0; coil < shape[axis::coil]; ++coil) {
        for (Index i = 0; i < count; ++i)
          energy[i] += std::norm(std::complex<double>(values[coil * count + i]));
      }
      for (Index i = 1; i + 1 < count; ++i) {
        const double least = std::min({energy[i - 1], energy[i], energy[i + 1]});
        if (!(least > strongest)) continue;
        strongest = least;
        for (int d = 0; d < 3; ++d)
          echo[d] = std::lround(trajectory_of(scan, image)[3 * (first + i) + d].real());
      }
    }
  }
  return echo;
}

double energy_of(const Array& block) {
  double sum = 0;
  for (const Complex value : block) sum += std::norm(std::complex<double>(value));
  return sum;
}

}  // namespace

Array find_non_cartesian_calibration(const Scan& scan, Index slice, Index size) {
  constexpr Index near = 3;
  const Extent echo = find_echo(scan, slice);
  std::vector<Extent> middles{Extent{}};
  if (std::ranges::any_of(echo, [](Index k) { return std::abs(k) > near; }))
    middles = {echo, Extent{echo[0] / 2, echo[1] / 2, echo[2] / 2}, Extent{}};
  Array best;
  std::exception_ptr failure;
  for (const Extent& middle : middles) {
    try {
      Array block = find_calibration(resample_around(middle, scan, slice, size), 0, size);
      // The fit is worst at its edges, so the block around the echo yields only to a clearly stronger one.
      if (best.empty() || energy_of(block) > 1.5 * energy_of(best)) best = std::move(block);
    } catch (const Error&) {
      failure = std::current_exception();
    }
  }
  if (best.empty() && failure) std::rethrow_exception(failure);
  return best;
}

Array resample_around(const Extent& middle, const Scan& scan, Index slice, Index size) {
  // The fit is periodic, which is wrong at its edges, so it has a margin.
  Extent small = *scan.grid;
  for (Index& length : small) length = std::min(length, size + 8);
  const Index coils = scan.kspace->shape()[axis::coil];
  CentralSamples central = collect(middle, scan, slice, small);
  if (central.count() == 0) return Array(Shape(small, coils));
  const Coverage coverage = find_coverage(central, small);

  const Nufft nufft(central.trajectory, small);
  Array images(Shape(small, coils));
  parallel_for(coils, [&](Index coil, int) {
    std::vector<Complex>& values = central.values[coil];
    for (Index i = 0; i < central.count(); ++i) values[i] *= coverage.density[i];
    nufft.adjoint(values.data(), 1, &images[coil * nufft.voxels()]);
  });
  solve_coil_images(PointSpread(nufft, central.trajectory, coverage.density).toeplitz(), images);

  centred_dft(images, Direction::forward);
  for (Index i = 0; i < images.size(); ++i) {
    if (!coverage.covered[i % nufft.voxels()]) images[i] = 0;
  }
  return images;
}

}  // namespace eigenstep
