#include <fmt/format.h>

#include <eigenstep/reconstructor.hpp>

#include <algorithm>

#include "core/parallel.hpp"
#include "mri/models/cartesian.hpp"
#include "mri/models/problem.hpp"
#include "mri/sparsity/sparse_sense.hpp"
#include "mri/tiles/sense_system.hpp"

namespace eigenstep {

/// A reconstructor of either precision.
class Reconstructor::Frames {
 public:
  virtual ~Frames() = default;
  virtual Result reconstruct(std::span<const Complex> kspace, std::span<Complex> image, Start start) = 0;
};

namespace {

Mask checked_mask(const Shape& maps, std::span<const std::uint8_t> sampled) {
  if (maps.size() == 0 || maps.images() != 1) {
    throw Error(fmt::format("the maps are {}, and must be grid x coils x sets", maps.to_string()));
  }
  if (std::ssize(sampled) != maps.voxels()) {
    throw Error(fmt::format("the sampling has {} points, and the maps' grid of {} has {}", sampled.size(),
                            Shape(maps.extent()).to_string(), maps.voxels()));
  }
  Mask mask{squeezed(maps.extent()), {sampled.begin(), sampled.end()}};
  for (std::uint8_t& point : mask.sampled) point = point != 0;
  if (std::count(mask.sampled.begin(), mask.sampled.end(), 1) == 0)
    throw Error("the sampling has no sampled point");
  return mask;
}

template <class Real>
auto plan_encoding(const Mask& mask, Index coils, const ReconOptions& options) {
  const Tiling tiling(mask.extent, mask.varying_axes());
  auto encoding = std::make_unique<CartesianEncoding<Real>>(mask, tiling, coils, options.communicator);
  if (options.penalty == PenaltyKind::tikhonov && may_precondition(options)) encoding->find_smooth_density();
  return encoding;
}

template <class Real>
class FramesIn final : public Reconstructor::Frames {
 public:
  FramesIn(const ArraySource& maps, std::span<const std::uint8_t> sampled, const ReconOptions& options)
      : shape_(maps.shape()),
        options_(options),
        mask_(checked_mask(shape_, sampled)),
        lines_{std::vector<const Complex*>(mask_.extent[1] * mask_.extent[2]), shape_.voxels()} {
    auto planned = plan_encoding<Real>(mask_, shape_[axis::coil], options);
    encoding_ = planned.get();
    encodings_.push_back(std::move(planned));
    if (options.penalty == PenaltyKind::tikhonov) {
      system_.emplace(*encoding_, maps, 0, tile_options(options));
    } else {
      sparse_.emplace(encodings_, maps, std::array<Index, 1>{}, true, options);
    }
    if (system_ ? system_->model().maps_are_zero() : sparse_->term().product().maps_are_zero())
      throw Error("the maps: every value is zero");
    find_runs();
  }

  Result reconstruct(std::span<const Complex> kspace, std::span<Complex> image,
                     Reconstructor::Start start) override {
    const ThreadLimit limit(options_.threads);
    options_.communicator.together([&] {
      check_size("k-space", kspace.size(), shape_[axis::coil]);
      if (options_.communicator.is_root()) check_size("image", image.size(), shape_[axis::set]);
      lines_.largest = largest_sample(kspace);
    });
    for (Index line = 0; line < std::ssize(lines_.starts); ++line)
      lines_.starts[line] = &kspace[line * mask_.extent[0]];
    encoding_->load(lines_);
    const bool keep_image = start == Reconstructor::Start::from_last_image;
    return system_ ? solve_linear(keep_image, image.data()) : solve_sparse(keep_image, image.data());
  }

 private:
  Result solve_linear(bool keep_image, Complex* image) {
    system_->set_data(*encoding_, keep_image);
    const Result result = system_->solve(*options_.lambda, nullptr, [&](double share) {
      if (options_.progress) options_.progress(share);
    });
    system_->write_image(image);
    keep_schedule(options_, *options_.lambda, result);
    return result;
  }

  Result solve_sparse(bool keep_image, Complex* image) {
    sparse_->set_data(encodings_, keep_image);
    const Result result = sparse_->solve(*options_.lambda, proximal_options(options_));
    sparse_->term().write_images(sparse_->x(), {&image, 1});
    if (options_.progress) options_.progress(1);
    return result;
  }

  /// Consecutive sampled points.
  struct Run {
    Index first, size;
  };

  void find_runs() {
    const auto begin = mask_.sampled.begin(), end = mask_.sampled.end();
    for (auto first = std::find(begin, end, 1); first != end;) {
      const auto last = std::find(first, end, 0);
      runs_.push_back({first - begin, last - first});
      first = std::find(last, end, 1);
    }
  }

  void check_size(std::string_view what, std::size_t size, Index channels) const {
    if (static_cast<Index>(size) == shape_.voxels() * channels) return;
    throw Error(fmt::format("the frame's {} has {} values, and must have {} for {}", what, size,
                            shape_.voxels() * channels, Shape(shape_.extent(), channels).to_string()));
  }

  MagnitudeBits largest_sample(std::span<const Complex> kspace) const {
    MagnitudeBits largest = 0;
    for (Index coil = 0; coil < shape_[axis::coil]; ++coil) {
      for (const Run& run : runs_) {
        const auto samples = kspace.subspan(coil * shape_.voxels() + run.first, run.size);
        largest = std::max(largest, largest_part(samples));
        if (is_finite(largest)) continue;
        throw Error(
            fmt::format("the frame's k-space is NaN or infinite at point {} of coil {}, counting from 0",
                        run.first + first_not_finite(samples), coil));
      }
    }
    return largest;
  }

  Shape shape_;
  ReconOptions options_;
  Mask mask_;
  /// The list owns the one encoding.
  Encodings<Real> encodings_;
  CartesianEncoding<Real>* encoding_;
  /// The penalty decides which of these there is.
  std::optional<SenseSystem<Real>> system_;
  std::optional<SparseSense<Real>> sparse_;
  KspaceLines lines_;
  std::vector<Run> runs_;
};

}  // namespace

Reconstructor::Reconstructor(const ArraySource& maps, std::span<const std::uint8_t> sampled,
                             const ReconOptions& options) {
  if (!options.lambda)
    throw Error("a reconstructor needs its lambda: take the one that `reconstruct` chose for a frame");
  check_penalty_options(options);
  if (options.frame_weight > 0)
    throw Error("a reconstructor sees one frame at a time, and takes no frame weight");
  const ThreadLimit limit(options.threads);
  if (options.precision == Precision::float32) {
    frames_ = std::make_unique<FramesIn<float>>(maps, sampled, options);
  } else {
    frames_ = std::make_unique<FramesIn<double>>(maps, sampled, options);
  }
}

Reconstructor::Reconstructor(Reconstructor&&) noexcept = default;
Reconstructor& Reconstructor::operator=(Reconstructor&&) noexcept = default;
Reconstructor::~Reconstructor() = default;

Result Reconstructor::reconstruct(std::span<const Complex> kspace, std::span<Complex> image, Start start) {
  return frames_->reconstruct(kspace, image, start);
}

}  // namespace eigenstep
