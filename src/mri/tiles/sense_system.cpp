#include "mri/tiles/sense_system.hpp"

#include <atomic>
#include <cmath>
#include <cstring>
#include <numeric>

#include "core/parallel.hpp"
#include "core/sharing.hpp"
#include "core/stopwatch.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

double norm_of(const std::vector<double>& norms) {
  return std::sqrt(std::inner_product(norms.begin(), norms.end(), norms.begin(), 0.0));
}

template <class T>
void clear(std::vector<T>& values) {
  std::memset(static_cast<void*>(values.data()), 0, values.size() * sizeof(T));
}

[[noreturn]] void refuse_large_image() {
  throw Error("the image's values are too large for single precision: scale the k-space down");
}

}  // namespace

template <class Real>
SenseSystem<Real>::SenseSystem(const Encoding<Real>& encoding, const ArraySource& maps, Index maps_image,
                               Options options)
    : model_(encoding, maps, maps_image), options_(std::move(options)) {
  const TilePartition& partition = model_.partition();
  b_ = Buffer<Real>(partition.own_tiles() * model_.space().local_size());
  x_ = Buffer<Real>(b_.size());
  tile_b_norms_.resize(partition.tiles());
  tile_results_.resize(partition.tiles());
  tile_histories_.resize(partition.tiles());

  const Index workers = std::min<Index>(available_threads(), partition.own_tiles());
  workers_.reserve(workers);
  for (Index i = 0; i < workers; ++i) {
    Worker& worker =
        workers_.emplace_back(Worker{{model_, encoding}, Solver<Real>(model_.space(), options_)});
    Options& own = worker.solver.options();
    own.threads = 0;
    own.observer = [this, &worker](const Progress& progress) {
      if (worker.history != nullptr) worker.history->push_back(progress);
      if (options_.observer && model_.partition().splits_coils()) options_.observer(progress);
    };
  }
  if (options_.method == Method::cg && CompressedStrip<Real>::pays(model_, encoding)) {
    partition.communicator().together([&] {
      for (Worker& worker : workers_) worker.compressed.emplace(model_, worker.normal);
    });
  }
  if (const TransferFunction<float>* density = encoding.smooth_density()) {
    partition.communicator().together([&] {
      circulant_.emplace(*density, model_);
      for (Worker& worker : workers_) worker.preconditioner.emplace(*circulant_, worker.normal);
    });
  }
}

template <class Real>
std::span<Real> SenseSystem<Real>::part_of(Buffer<Real>& vectors, Index tile) {
  const Index size = model_.space().local_size();
  return std::span(vectors.data() + model_.partition().own_index(tile) * size, size);
}

template <class Real>
template <class T>
void SenseSystem<Real>::share_over_tiles(std::vector<T>& values) const {
  if (!model_.partition().splits_coils()) share_values(model_.partition().communicator(), std::span(values));
}

template <class Real>
void SenseSystem<Real>::for_each_tile(double lambda,
                                      FunctionRef<void(Index, SenseOperator<Real>&, int)> task) {
  const TilePartition& partition = model_.partition();
  const auto run = [&](Index own, int thread) {
    workers_[thread].normal.select(partition.tile(own), lambda * model_.maps_scale() * model_.maps_scale());
    task(partition.tile(own), workers_[thread].normal, thread);
  };
  if (partition.splits_coils()) return run(0, 0);
  partition.communicator().together(
      [&] { parallel_for(partition.own_tiles(), run, static_cast<int>(workers_.size())); });
}

template <class Real>
void SenseSystem<Real>::set_data(const Encoding<Real>& encoding, bool keep_image) {
  const double rescaling = keep_image ? encoding.data_scale() / data_scale_ : 0;
  data_scale_ = encoding.data_scale();
  hints_.set_data(encoding);
  clear(tile_b_norms_);
  for_each_tile(0, [&](Index tile, SenseOperator<Real>& normal, int /*thread*/) {
    // Here, because the tile's maps are about to be in cache anyway.
    if (circulant_ && !has_data_) circulant_->measure(tile, normal, b(tile));
    normal.adjoint(encoding, b(tile));
    tile_b_norms_[tile] = std::sqrt(model_.space().dot(b(tile).data(), b(tile).data()));
    if (!has_data_ || rescaling == 1) return;
    for (Real& value : x(tile)) value = keep_image ? static_cast<Real>(rescaling * value) : 0;
  });
  share_over_tiles(tile_b_norms_);
  b_norm_ = norm_of(tile_b_norms_);
  has_data_ = true;
}

template <class Real>
Result SenseSystem<Real>::solve(double lambda, History* history, FunctionRef<void(double)> progress,
                                const ImageJournal* journal) {
  const Stopwatch watch;
  const TilePartition& partition = model_.partition();
  const double held_lambda = lambda * model_.maps_scale() * model_.maps_scale();
  if (circulant_) circulant_->set_lambda(held_lambda);
  // A preconditioner stirs up the null space of A, and a residual of t leaves up to t / λ of that in the
  // image.
  const bool preconditions = circulant_ && circulant_->relative_lambda() >= options_.tolerance;
  clear(tile_results_);
  for (History& of_tile : tile_histories_) of_tile.clear();
  std::atomic<Index> done = 0;
  for_each_tile(lambda, [&](Index tile, SenseOperator<Real>& normal, int thread) {
    Worker& worker = workers_[thread];
    worker.history = history != nullptr ? &tile_histories_[tile] : nullptr;
    if (preconditions) worker.preconditioner->select(tile);
    worker.solver.options().preconditioner = preconditions ? &*worker.preconditioner : nullptr;
    hints_.apply(tile, lambda, tile_b_norms_[tile], worker.solver.options());
    worker.solver.options().reference_norm = b_norm_ / std::sqrt(partition.tiles());
    const auto solve_tile = [&](Checkpointer* checkpointer) {
      worker.solver.options().checkpointer = checkpointer;
      if (!worker.compressed) return worker.solver.solve(normal, b(tile), x(tile));
      worker.compressed->select(tile, held_lambda, options_.tolerance);
      return worker.solver.solve(*worker.compressed, b(tile), x(tile));
    };
    if (journal == nullptr) {
      tile_results_[tile] = solve_tile(nullptr);
    } else {
      journal->obtain({tile, partition.splits_coils(), model_.space(), std::as_writable_bytes(x(tile)).data(),
                       tile_results_[tile], tile_histories_[tile]},
                      solve_tile);
    }
    progress(static_cast<double>(++done) / static_cast<double>(partition.own_tiles()));
  });

  Result::Seconds seconds{.total = watch.seconds()};
  for (const Result& tile : tile_results_) {
    const auto workers = static_cast<double>(std::max<Index>(1, std::ssize(workers_)));
    seconds.products += tile.seconds.products / workers;
    seconds.reductions += tile.seconds.reductions / workers;
  }
  Result result = join_tiles(history);
  result.seconds = seconds;
  result.schedule_interval.lower /= model_.maps_scale() * model_.maps_scale();
  result.schedule_interval.upper /= model_.maps_scale() * model_.maps_scale();
  return result;
}

template <class Real>
Result SenseSystem<Real>::join_tiles(History* history) {
  share_over_tiles(tile_results_);
  const auto add_tile = [&](double joint, Index tile, double residual) {
    return residual == 0 ? joint : std::hypot(joint, residual * tile_b_norms_[tile] / b_norm_);
  };
  Result result = joint_result(tile_results_);
  for (Index tile = 0; tile < std::ssize(tile_results_); ++tile) {
    result.relative_residual =
        add_tile(result.relative_residual, tile, tile_results_[tile].relative_residual);
  }
  // A tile may miss its share of the tolerance while the image meets the whole of it.
  if (result.relative_residual <= options_.tolerance && result.stop_reason != StopReason::cancelled) {
    result.stop_reason = StopReason::converged;
  }
  if (history != nullptr) {
    if (!model_.partition().splits_coils())
      share_histories(model_.partition().communicator(), tile_histories_);
    *history = joint_history(tile_histories_, add_tile);
  }
  return result;
}

template <class Real>
double SenseSystem<Real>::residual_as_stored(double lambda) {
  if (b_norm_ == 0) return 0;
  std::vector<double> norms(model_.partition().tiles());
  for_each_tile(lambda, [&](Index tile, SenseOperator<Real>& normal, int /*thread*/) {
    const std::span<const Real> solution = x(tile), rhs = b(tile);
    Buffer<Real> rounded(std::ssize(rhs)), residual(std::ssize(rhs));
    for (Index i = 0; i < rounded.size(); ++i) rounded[i] = static_cast<float>(solution[i]);
    normal.apply(rounded, residual);
    for (Index i = 0; i < residual.size(); ++i) residual[i] -= rhs[i];
    norms[tile] = std::sqrt(model_.space().dot(residual.data(), residual.data()));
  });
  share_over_tiles(norms);
  return norm_of(norms) / b_norm_;
}

/// All tiles of the solution, one after another.
template <class Real>
const Real* SenseSystem<Real>::gather_on_root() {
  const TilePartition& partition = model_.partition();
  const Communicator& communicator = partition.communicator();
  if (communicator.size() == 1) return x_.data();

  if (tiles_out_.empty() && partition.splits_coils()) {
    const Shares parts(model_.space().size(), communicator, Block::capacity);
    tiles_out_.push_back({0, std::as_bytes(std::span(x_))});
    all_tiles_ = Buffer<Real>(communicator.is_root() ? parts.count() : 0);
    for (int rank = 0; communicator.is_root() && rank < communicator.size(); ++rank)
      tiles_in_.push_back(
          {rank, std::as_writable_bytes(std::span(all_tiles_).subspan(parts.first(rank), parts.size(rank)))});
  } else if (tiles_out_.empty()) {
    const Index size = model_.space().size();
    for (Index own = 0; own < partition.own_tiles(); ++own) {
      tiles_out_.push_back({0, std::as_bytes(x(partition.tile(own)))});
    }
    all_tiles_ = Buffer<Real>(communicator.is_root() ? partition.tiles() * size : 0);
    for (Index tile = 0; tile * size < all_tiles_.size(); ++tile) {
      tiles_in_.push_back(
          {partition.owner_of(tile), std::as_writable_bytes(std::span(&all_tiles_[tile * size], size))});
    }
  }
  communicator.exchange(tiles_out_, tiles_in_);
  return all_tiles_.data();
}

template <class Real>
void SenseSystem<Real>::write_image(Complex* image) {
  const auto* packs = reinterpret_cast<const Pack<Real>*>(gather_on_root());
  const Tiling& tiling = model_.tiling();
  const Communicator& communicator = model_.partition().communicator();
  communicator.together([&] {
    if (!communicator.is_root()) return;
    const Index voxels = tiling.extent()[0] * tiling.extent()[1] * tiling.extent()[2];
    for (Index set = 0; set < model_.sets(); ++set) {
      unpack_image(packs + set * tiling.tile_packs(), model_.sets() * tiling.tile_packs(), tiling,
                   model_.maps_scale() / data_scale_, image + set * voxels);
    }
    if (!is_finite(largest_part(std::span(image, model_.sets() * voxels)))) refuse_large_image();
  });
}

template <class Real>
std::unique_ptr<HeldImage> SenseSystem<Real>::release_image() {
  const double factor = model_.maps_scale() / data_scale_;
  model_.partition().communicator().together([&] {
    const auto fits = [&](Real value) { return std::isfinite(static_cast<float>(factor * value)); };
    if (!std::all_of(x_.begin(), x_.end(), fits)) refuse_large_image();
  });
  return hold_tiles(model_, std::move(x_), factor);
}

template class SenseSystem<float>;
template class SenseSystem<double>;

}  // namespace eigenstep
