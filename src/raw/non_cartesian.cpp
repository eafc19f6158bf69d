// Raw data on a trajectory. Each acquisition is one spoke, and so is each of its averages.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/memory.hpp"
#include "io/arrays/stored_array.hpp"
#include "io/bytes/messages.hpp"
#include "raw/assembly.hpp"
#include "raw/geometry.hpp"

namespace eigenstep::io {
namespace {

class NonCartesianAssembly final : public Assembly {
 public:
  NonCartesianAssembly(const RawData& raw, const Sorting& sorting, bool with_trajectory)
      : raw_(raw),
        sorting_(sorting),
        grids_(grids_of(sorting.encoding)),
        spokes_(raw.acquisitions.size(), -1) {
    if (sorting.count(Purpose::separate_calibration) > 0) {
      fail(raw.name, "separate calibration for a {} scan is not supported", sorting.encoding.trajectory);
    }
    const Acquisition& first = raw.acquisitions[sorting.slices[0]];
    if (with_trajectory && first.trajectory_dimensions < 2) {
      fail(raw.name, "is a scan of the kind \"{}\" but holds no trajectory; give one with --traj",
           sorting.encoding.trajectory);
    }
    std::vector<Index> counts(sorting.shape.images());
    for (std::size_t i = 0; i < spokes_.size(); ++i) {
      if (sorting.purposes[i] != Purpose::image) continue;
      const Acquisition& head = raw.acquisitions[i];
      if (head.kept_samples() != first.kept_samples() ||
          head.trajectory_dimensions != first.trajectory_dimensions) {
        fail(raw.name, "readouts of different lengths on a trajectory are not supported; see acquisition {}",
             i);
      }
      spokes_[i] = counts[sorting.images[i]]++;
    }
    if (const auto [least, most] = std::minmax_element(counts.begin(), counts.end()); *least != *most) {
      fail(raw.name, "images with different numbers of spokes, here {} and {}, are not supported", *least,
           *most);
    }
    Shape shape = sorting.shape;
    shape[1] = first.kept_samples();
    shape[2] = counts[0];
    require_memory(static_cast<double>(shape.size()) * sizeof(Complex), raw.name + ": the k-space");
    kspace_ = std::make_shared<Array>(shape);
    shape[0] = 3;
    shape[axis::coil] = 1;
    if (with_trajectory) trajectory_ = std::make_shared<Array>(shape);
    // In a 2D scan a third number, if there is one, is a density weight.
    coordinates_ = grids_.encoded[2] > 1 ? std::min<Index>(first.trajectory_dimensions, 3) : 2;
  }

  void add(std::span<const Readout> batch) override {
    const Index samples = kspace_->shape()[1], spokes = kspace_->shape()[2],
                coils = kspace_->shape()[axis::coil];
    for (const Readout& readout : batch) {
      const Index spoke = spokes_[readout.index], image = sorting_.images[readout.index];
      if (spoke < 0) continue;
      const Acquisition& head = raw_.acquisitions[readout.index];
      for (Index coil = 0; coil < coils; ++coil) {
        std::copy_n(&readout.data[coil * head.samples + head.discard_before], samples,
                    &(*kspace_)[((image * coils + coil) * spokes + spoke) * samples]);
      }
      for (Index i = 0; trajectory_ && i < samples; ++i) {
        Complex* point = &(*trajectory_)[3 * ((image * spokes + spoke) * samples + i)];
        std::copy_n(&readout.trajectory[(head.discard_before + i) * head.trajectory_dimensions], coordinates_,
                    point);
        if (is_stack()) point[2] = static_cast<float>(head.counters.partition - centre_partition());
      }
    }
  }

  void finish(Scan& scan) override {
    const Shape& shape = kspace_->shape();
    scan.kspace =
        arrange({.name = raw_.name, .lengths = {shape.size()}, .open = [&] { return read_from(kspace_); }},
                {axis::read}, shape);
    scan.grid = grids_.image;
    if (!trajectory_) return;
    scan.preparation.push_back(fmt::format("{} trajectory from the file{}", sorting_.encoding.trajectory,
                                           is_stack() ? ", stacked along the partitions" : ""));
    // The object may fill the encoded field of view, so that is reconstructed if the unit allows.
    const double reach = in_plane_reach(),
                 half_image = 0.5 * static_cast<double>(std::max(grids_.image[0], grids_.image[1]));
    const bool counts_cycles = reach > 1.1 * std::numbers::pi;
    if (!counts_cycles || reach > 1.1 * half_image) scan.grid = grids_.encoded;
    if (counts_cycles && scan.grid == grids_.encoded &&
        reach_along(1) > 0.55 * static_cast<double>(grids_.encoded[1])) {
      (*scan.grid)[1] = grids_.encoded[0] * grids_.image[1] / grids_.image[0];
    }
    (*scan.grid)[2] = grids_.encoded[2];
    if (scan.grid != grids_.image) scan.crop = grids_.image;
    if (is_stack() && !counts_cycles) {
      const double unit = (reach > 0.75 ? 2 * std::numbers::pi : 1) / static_cast<double>(grids_.encoded[2]);
      for (Index i = 2; i < trajectory_->size(); i += 3) (*trajectory_)[i] *= static_cast<float>(unit);
    }
    scan.trajectory = shared_by_all_images() ? first_trajectory() : trajectory_;
  }

  double noise_variance() const override { return 1; }

 private:
  bool is_stack() const { return grids_.encoded[2] > 1 && coordinates_ == 2; }

  Index centre_partition() const {
    const Index stated = sorting_.encoding.centre[1].value_or(0);
    return stated > 0 ? stated : sorting_.encoding.encoded.matrix[2] / 2;
  }

  double reach_along(int d) const {
    float reach = 0;
    for (Index i = d; i < trajectory_->size(); i += 3) {
      const float coordinate = (*trajectory_)[i].real();
      if (!std::isfinite(coordinate)) fail(raw_.name, "point {} of the trajectory is not finite", i / 3);
      reach = std::max(reach, std::abs(coordinate));
    }
    return reach;
  }

  double in_plane_reach() const { return std::max(reach_along(0), reach_along(1)); }

  bool shared_by_all_images() const {
    return std::equal(trajectory_->begin() + trajectory_->shape().voxels(), trajectory_->end(),
                      trajectory_->begin());
  }

  std::shared_ptr<Array> first_trajectory() const {
    auto first = std::make_shared<Array>(Shape(trajectory_->shape().extent()));
    std::copy_n(trajectory_->begin(), first->size(), first->begin());
    return first;
  }

  const RawData& raw_;
  const Sorting& sorting_;
  Grids grids_;
  /// For each acquisition, its place among those of its image, or -1.
  std::vector<Index> spokes_;
  Index coordinates_ = 2;
  std::shared_ptr<Array> kspace_, trajectory_;
};

}  // namespace

std::unique_ptr<Assembly> assemble_non_cartesian(const RawData& raw, const Sorting& sorting,
                                                 bool with_trajectory) {
  return std::make_unique<NonCartesianAssembly>(raw, sorting, with_trajectory);
}

}  // namespace eigenstep::io
