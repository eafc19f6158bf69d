#include "mri/sparsity/hold_out.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/box.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/cartesian_frames.hpp"
#include "mri/models/non_cartesian.hpp"

namespace eigenstep {
namespace {

/// The centre holds nearly all of the signal and none of the difficulty.
Index centre_radius(Index length) { return std::min<Index>(12, length / 8); }

/// Picks a share of a sequence, evenly and without a period: by multiples of the golden section.
bool is_picked(Index count, double share) {
  const double turns = static_cast<double>(count) / std::numbers::phi;
  return turns - std::floor(turns) < share;
}

/// Whether the mask has a point on each line along the axes that are `spanned`, on a grid that lacks those.
Mask projected(const Mask& mask, std::array<bool, 3> spanned) {
  Mask lines{mask.extent};
  for (int axis = 0; axis < 3; ++axis) lines.extent[axis] = spanned[axis] ? 1 : mask.extent[axis];
  const Box grid{.extent = lines.extent};
  lines.sampled.resize(grid.size());
  const std::uint8_t* from = mask.sampled.data();
  for (Index z = 0; z < mask.extent[2]; ++z) {
    for (Index y = 0; y < mask.extent[1]; ++y, from += mask.extent[0]) {
      std::uint8_t* to = &lines.sampled[grid.offset({0, spanned[1] ? 0 : y, spanned[2] ? 0 : z})];
      for (Index x = 0; x < mask.extent[0]; ++x) to[spanned[0] ? 0 : x] |= from[x];
    }
  }
  return lines;
}

Index count_of(const Mask& mask) { return std::count(mask.sampled.begin(), mask.sampled.end(), 1); }

/// A tenth of an axis, and at least 8 lines, counted round the grid's edge.
bool has_wide_gap(const Mask& mask) {
  for (int axis = 0; axis < 3; ++axis) {
    const std::vector<std::uint8_t> lines = projected(mask, {axis != 0, axis != 1, axis != 2}).sampled;
    const Index length = mask.extent[axis];
    for (Index i = 0, run = 0; i < 2 * length; ++i) {
      run = lines[i % length] != 0 ? 0 : run + 1;
      if (run >= std::max<Index>(8, length / 10)) return true;
    }
  }
  return false;
}

/// The axes along which a sample is held out with all its neighbours: those that the tiles do not couple, and
/// a readout that is mostly sampled, as with a partial echo.
std::array<bool, 3> spanned_axes(const Mask& mask, const Tiling& tiling) {
  std::array<bool, 3> free{!tiling.is_coupled(0), !tiling.is_coupled(1), !tiling.is_coupled(2)};
  if (tiling.coupled_axes() == 1) return free;
  const Mask points = projected(mask, free);
  std::array<bool, 3> best = free;
  double densest = 0.6;
  for (int axis = 0; axis < 3; ++axis) {
    std::array<bool, 3> spanned = free;
    if (std::exchange(spanned[axis], true)) continue;
    const double density = static_cast<double>(count_of(points)) /
                           static_cast<double>(count_of(projected(points, spanned)) * mask.extent[axis]);
    if (!(density > densest)) continue;
    densest = density;
    best = spanned;
  }
  return best;
}

/// `counted` goes on from frame to frame, so that frames with one mask lose different samples.
Mask held_out_points(const Mask& mask, const Tiling& tiling, Index& counted) {
  const std::array<bool, 3> spanned = spanned_axes(mask, tiling);
  Mask units = projected(mask, spanned);
  const Box grid{.extent = units.extent};
  const bool are_few = count_of(units) < 500;
  grid.for_each([&](const Extent& point) {
    bool is_central = true;
    for (int axis = 0; axis < 3; ++axis)
      is_central &= std::abs(point[axis] - grid.extent[axis] / 2) <= centre_radius(grid.extent[axis]);
    std::uint8_t& unit = units.sampled[grid.offset(point)];
    unit = unit != 0 && !is_central && is_picked(++counted, are_few ? 0.15 : 0.1);
  });

  Mask held = mask;
  std::uint8_t* to = held.sampled.data();
  for (Index z = 0; z < mask.extent[2]; ++z) {
    for (Index y = 0; y < mask.extent[1]; ++y, to += mask.extent[0]) {
      const std::uint8_t* from = &units.sampled[grid.offset({0, spanned[1] ? 0 : y, spanned[2] ? 0 : z})];
      for (Index x = 0; x < mask.extent[0]; ++x) to[x] &= from[spanned[0] ? 0 : x];
    }
  }
  return held;
}

/// Neighbours along a readout nearly determine each other, so samples go in runs.
std::vector<std::uint8_t> held_out_runs(std::span<const Complex> trajectory, const Extent& grid,
                                        Index& counted) {
  constexpr Index run = 32;
  const Index radius = centre_radius(*std::max_element(grid.begin(), grid.end()));
  std::vector<std::uint8_t> held(trajectory.size() / 3);
  for (Index i = 0; i < std::ssize(held); ++i) {
    counted += i % run == 0 ? 1 : 0;
    const Complex* k = &trajectory[3 * i];
    held[i] = is_picked(counted, 0.1) &&
              std::hypot(k[0].real(), k[1].real(), k[2].real()) > static_cast<float>(radius);
  }
  return held;
}

/// A k-space with the samples that are held out, or with the others. Zero stands for a sample not taken.
class SelectedSamples final : public ArraySource {
 public:
  SelectedSamples(const ArraySource& kspace, std::span<const std::uint8_t> held, bool keeps_held)
      : kspace_(kspace), held_(held), keeps_held_(keeps_held) {}

  const Shape& shape() const override { return kspace_.shape(); }
  std::string name() const override { return kspace_.name(); }
  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    kspace_.read(image, first_line, lines, out);
    const Index count = lines * shape()[0];
    for (Index i = 0; i < count; ++i) {
      if ((held_[first_line * shape()[0] + i] != 0) == keeps_held_) continue;
      for (Index channel = 0; channel < shape().channels(); ++channel) out[channel * count + i] = 0;
    }
  }

 private:
  const ArraySource& kspace_;
  std::span<const std::uint8_t> held_;
  bool keeps_held_;
};

template <class Real>
SplitSamples<Real> split_non_cartesian(const SenseProblem& problem, std::span<const Index> images,
                                       const Communicator& ranks) {
  const Scan& scan = problem.scan();
  const NonCartesianSamplings samplings(scan, {.compensate_density = true});
  SplitSamples<Real> split;
  Index counted = 0;
  for (const Index image : images) {
    const std::vector<std::uint8_t> held =
        held_out_runs(trajectory_of(scan, image), samplings.grid(), counted);
    for (const bool is_held : {false, true}) {
      (is_held ? split.validation : split.training)
          .push_back(problem.models().applied_to<Real>(
              std::make_unique<NonCartesianEncoding<Real>>(
                  samplings, SelectedSamples(problem.kspace(), held, is_held), image, ranks),
              image));
    }
  }
  return split;
}

template <class Real>
SplitSamples<Real> split_cartesian(const SenseProblem& problem, std::span<const Index> images,
                                   const Communicator& ranks) {
  const ArraySource& kspace = problem.kspace();
  const SignalModels& models = problem.models();
  std::vector<SampledLines> frames;
  std::array<bool, 3> varies = models.coupled_axes();
  for (const Index image : images) {
    for (const Index frame : models.frames_of(image)) {
      const std::array<bool, 3> own =
          frames.emplace_back(read_sampled_lines(kspace, frame)).mask.varying_axes();
      for (int axis = 0; axis < 3; ++axis) varies[axis] |= own[axis];
    }
  }
  const Tiling tiling(frames.front().mask.extent, varies);
  SplitSamples<Real> split;
  const Mask& first = frames.front().mask;
  const Extent units = projected(first, spanned_axes(first, tiling)).extent;
  split.sampled_share = static_cast<double>(count_of(first)) / static_cast<double>(first.sampled.size());
  split.has_wide_gap = has_wide_gap(first);
  split.holds_whole_lines = std::count(units.begin(), units.end(), 1) == 2;
  Index counted = 0;
  auto frame = frames.begin();
  for (const Index image : images) {
    typename CartesianFrames<Real>::Frames training, validation;
    for (const auto end = frame + std::ssize(models.frames_of(image)); frame != end; ++frame) {
      const auto encode = [&](const Mask& mask) {
        auto encoding =
            std::make_unique<CartesianEncoding<Real>>(mask, tiling, kspace.shape()[axis::coil], ranks);
        encoding->load(frame->lines);
        return encoding;
      };
      const Mask held = held_out_points(frame->mask, tiling, counted);
      for (std::size_t i = 0; i < held.sampled.size(); ++i) frame->mask.sampled[i] -= held.sampled[i];
      training.push_back(encode(frame->mask));
      validation.push_back(encode(held));
    }
    const auto joined = [&](auto& parts) -> std::unique_ptr<Encoding<Real>> {
      if (models.is_plain()) return std::move(parts.front());
      return models.applied_to<Real>(std::make_unique<CartesianFrames<Real>>(std::move(parts)), image);
    };
    split.training.push_back(joined(training));
    split.validation.push_back(joined(validation));
  }
  return split;
}

}  // namespace

template <class Real>
SplitSamples<Real> split_samples(const SenseProblem& problem, std::span<const Index> images,
                                 const Communicator& ranks) {
  SplitSamples<Real> split;
  ranks.together([&] {
    split = problem.scan().trajectory ? split_non_cartesian<Real>(problem, images, ranks)
                                      : split_cartesian<Real>(problem, images, ranks);
  });
  for (std::size_t i = 0; i < images.size(); ++i) problem.constrain(*split.training[i], images[i]);
  return split;
}

template SplitSamples<float> split_samples(const SenseProblem&, std::span<const Index>, const Communicator&);
template SplitSamples<double> split_samples(const SenseProblem&, std::span<const Index>, const Communicator&);

}  // namespace eigenstep
