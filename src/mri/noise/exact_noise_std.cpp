#include <algorithm>
#include <cmath>

#include "core/box.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/sharing.hpp"
#include "mri/noise/block_matrix.hpp"
#include "mri/noise/noise_std.hpp"

namespace eigenstep {
namespace {

/// Calls task(first voxel, count, those voxels' maps as [channel][voxel]) on all threads.
void for_each_band(MapsImage maps, FunctionRef<void(Index, Index, const Complex*)> task) {
  const Shape& shape = maps.source.shape();
  const Index lines = shape.voxels() / shape[0], lines_a_band = std::max<Index>(16, 4096 / shape[0]);
  std::vector<std::vector<Complex>> bands(available_threads());
  parallel_for((lines + lines_a_band - 1) / lines_a_band, [&](Index band, int thread) {
    const Index first = band * lines_a_band, count = std::min(lines_a_band, lines - first);
    bands[thread].resize(shape.channels() * count * shape[0]);
    maps.source.read(maps.image, first, count, bands[thread].data());
    task(first * shape[0], count * shape[0], bands[thread].data());
  });
}

/// As [voxel][set][coil].
Buffer<Complex> maps_by_voxel(MapsImage maps) {
  const Shape& shape = maps.source.shape();
  const Index channels = shape.channels();
  require_memory(static_cast<double>(shape.voxels()) * channels * sizeof(Complex), "the noise map");
  Buffer<Complex> all(shape.voxels() * channels);
  for_each_band(maps, [&](Index first, Index count, const Complex* band) {
    for (Index i = 0; i < count; ++i) {
      for (Index channel = 0; channel < channels; ++channel) {
        all[(first + i) * channels + channel] = band[channel * count + i];
      }
    }
  });
  return all;
}

/// The system of one coset at a time: N_ij = coupling_ij Σ_coil conj(S_i) S_j.
class CosetSystem {
 public:
  CosetSystem(const Aliasing& aliasing, const Shape& shape, std::span<const Complex> maps)
      : aliasing_(aliasing),
        shape_(shape),
        maps_(maps),
        members_(std::ssize(aliasing.offsets)),
        matrix_(members_ * shape[axis::set]),
        sensitivities_(packs_for(members_ * shape[axis::set]) * shape[axis::coil]),
        row_norms_(packs_for(members_ * shape[axis::set]) * lanes) {}

  /// Writes the coset's part of `deviations`. Returns whether λ was large enough.
  bool solve(Index first_voxel, double lambda, std::span<double> noise_std) {
    gather(first_voxel);
    if (try_lambda(lambda, noise_std)) return true;
    if (!try_lambda(least_damping * largest_diagonal_, noise_std)) {
      throw Error("the noise map cannot be computed: the system is not positive definite");
    }
    return false;
  }

 private:
  struct Unknown {
    Index member, place;
  };

  /// Voxels outside the maps are left out.
  void gather(Index first_voxel) {
    const Index coils = shape_[axis::coil], sets = shape_[axis::set];
    unknowns_.clear();
    std::fill(sensitivities_.begin(), sensitivities_.end(), BlockMatrix::Row{});
    for (Index member = 0; member < members_; ++member) {
      const Index voxel = aliasing_.voxel(squeezed(shape_.extent()), first_voxel, member);
      for (Index set = 0; set < sets; ++set) {
        const std::span<const Complex> own = maps_.subspan((voxel * sets + set) * coils, coils);
        if (std::all_of(own.begin(), own.end(), [](Complex value) { return value == Complex(); })) continue;
        const Index j = std::ssize(unknowns_);
        for (Index coil = 0; coil < coils; ++coil)
          sensitivities_[j / lanes * coils + coil].set(j % lanes, own[coil]);
        unknowns_.push_back({member, set * shape_.voxels() + voxel});
      }
    }
  }

  void assemble(double lambda) {
    const Index order = std::ssize(unknowns_);
    matrix_.assign_negative_gram(sensitivities_.data(), shape_[axis::coil], order);
    largest_diagonal_ = 0;
    for (Index i = 0; i < order; ++i) {
      const std::complex<double>* coupling = &aliasing_.coupling[unknowns_[i].member * members_];
      for (Index J = 0; J <= i / lanes; ++J) {
        BlockMatrix::Row& entries = matrix_.part(i, J);
        for (Index lane = 0; lane < std::min(lanes, order - J * lanes); ++lane) {
          entries.set(lane, -entries.get(lane) * coupling[unknowns_[J * lanes + lane].member]);
        }
      }
      largest_diagonal_ = std::max(largest_diagonal_, matrix_.diagonal(i));
      matrix_.diagonal(i) += lambda;
    }
  }

  /// With C = (N + λ)⁻¹, the covariance C N C is C − λ C². Rounding N by δ changes it by about δ C², and this
  /// fails if that would show.
  bool try_lambda(double lambda, std::span<double> noise_std) {
    assemble(lambda);
    if (largest_diagonal_ == 0) return true;
    if (!matrix_.negate_and_invert()) return false;
    matrix_.squared_row_norms(row_norms_);
    const double rounding = std::numeric_limits<double>::epsilon() * largest_diagonal_;
    const bool is_damped = lambda >= least_damping * largest_diagonal_;
    for (Index i = 0; i < std::ssize(unknowns_); ++i) {
      const double variance = -matrix_.diagonal(i) - lambda * row_norms_[i];
      if (!is_damped && !(rounding * row_norms_[i] < 1e-4 * variance)) return false;
      noise_std[unknowns_[i].place] = std::sqrt(std::max(variance, 0.0));
    }
    return true;
  }

  const Aliasing& aliasing_;
  const Shape& shape_;
  std::span<const Complex> maps_;
  Index members_;
  BlockMatrix matrix_;
  std::vector<Unknown> unknowns_;
  Buffer<BlockMatrix::Row> sensitivities_;
  std::vector<double> row_norms_;
  double largest_diagonal_ = 0;
};

}  // namespace

NoiseStd exact_noise_std(const Aliasing& aliasing, MapsImage maps, double lambda, const Communicator& ranks,
                         Watch watch) {
  const Shape& shape = maps.source.shape();
  NoiseStd noise_std;
  std::atomic<bool> is_singular = false;
  ranks.together([&] {
    noise_std.values.resize(shape.voxels() * shape[axis::set]);
    const Buffer<Complex> by_voxel = maps_by_voxel(maps);
    const std::vector<Index> firsts = aliasing.first_voxels(squeezed(shape.extent()));
    const Index cosets_a_task = std::max<Index>(1, 256 / std::ssize(aliasing.offsets));
    const Index tasks = (std::ssize(firsts) + cosets_a_task - 1) / cosets_a_task;
    const Index own_tasks = (tasks - ranks.rank() + ranks.size() - 1) / ranks.size();
    std::vector<std::optional<CosetSystem>> systems(available_threads());
    std::atomic<Index> done = 0;
    parallel_for(own_tasks, [&](Index own, int thread) {
      if (watch.cancel != nullptr && *watch.cancel) return;
      if (!systems[thread]) systems[thread].emplace(aliasing, shape, by_voxel);
      const Index first = (own * ranks.size() + ranks.rank()) * cosets_a_task;
      for (Index coset = first; coset < std::min(first + cosets_a_task, std::ssize(firsts)); ++coset) {
        if (!systems[thread]->solve(firsts[coset], lambda, noise_std.values)) is_singular = true;
      }
      watch.progress(static_cast<double>(++done) / static_cast<double>(own_tasks));
    });
  });
  share_values(ranks, std::span(noise_std.values));
  noise_std.is_singular = ranks.max(is_singular ? 1 : 0) > 0;
  return noise_std;
}

NoiseStd full_sampling_noise_std(MapsImage maps) {
  const Shape& shape = maps.source.shape();
  if (shape[axis::set] > 1) return exact_noise_std(Aliasing::none(), maps, 0, {}, {[](double) {}, nullptr});

  NoiseStd noise_std{std::vector<double>(shape.voxels())};
  for_each_band(maps, [&](Index first, Index count, const Complex* band) {
    double* sums = &noise_std.values[first];
    for (Index coil = 0; coil < shape[axis::coil]; ++coil) {
      for (Index i = 0; i < count; ++i) sums[i] += std::norm(std::complex<double>(band[coil * count + i]));
    }
    for (Index i = 0; i < count; ++i) sums[i] = sums[i] > 0 ? 1 / std::sqrt(sums[i]) : 0;
  });
  return noise_std;
}

}  // namespace eigenstep
