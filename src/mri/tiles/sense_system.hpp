#pragma once

#include <eigenstep/solver.hpp>

#include "mri/models/sense_operator.hpp"
#include "mri/tiles/circulant.hpp"
#include "mri/tiles/compressed_strip.hpp"
#include "mri/tiles/held_image.hpp"
#include "mri/tiles/image_journal.hpp"
#include "mri/tiles/method_hints.hpp"
#include "mri/tiles/outcome.hpp"

namespace eigenstep {

/// One image's normal equations (AᴴA + λI) x = Aᴴy, tile by tile, with all the workspace to solve them.
/// It serves frame after frame without allocating, unless a history is asked for. Every rank makes every
/// call.
template <class Real>
class SenseSystem {
 public:
  /// `options` say how each tile is solved. Their observer is called only where there is a single tile.
  SenseSystem(const Encoding<Real>& encoding, const ArraySource& maps, Index maps_image, Options options);
  SenseSystem(const SenseSystem&) = delete;
  SenseSystem& operator=(const SenseSystem&) = delete;

  const SenseModel<Real>& model() const { return model_; }
  MethodHints& hints() { return hints_; }

  /// Sets b = Aᴴy. The next solve starts from zero or, with `keep_image`, from the last solution.
  void set_data(const Encoding<Real>& encoding, bool keep_image = false);

  /// Solves each of the T tiles to tolerance · ‖b‖ / √T. `progress` is told the share of this rank's tiles
  /// that are done, from any thread. With `journal`, the tiles are kept from one run to the next.
  Result solve(double lambda, History* history, FunctionRef<void(double)> progress,
               const ImageJournal* journal = nullptr);

  /// The relative residual of the solution once it is rounded to single precision, as an image is.
  double residual_as_stored(double lambda);

  /// Writes the solution on the root, each set as an image after the last.
  /// Throws Error if single precision cannot hold it.
  void write_image(Complex* image);
  /// The same image, left with the ranks. It takes the solution away.
  std::unique_ptr<HeldImage> release_image();

  /// Calls task(tile, its operator, thread) for this rank's tiles, on all threads. `lambda` is the caller's.
  void for_each_tile(double lambda, FunctionRef<void(Index, SenseOperator<Real>&, int)> task);

  /// This rank's part of a tile's vectors. With d for the data's scale and m for the maps', they are
  /// d · m and d / m times the caller's.
  std::span<Real> b(Index tile) { return part_of(b_, tile); }
  std::span<Real> x(Index tile) { return part_of(x_, tile); }
  /// The norm of b(tile), for all ranks' tiles.
  std::span<const double> tile_b_norms() const { return tile_b_norms_; }

 private:
  struct Worker {
    SenseOperator<Real> normal;
    Solver<Real> solver;
    std::optional<typename Circulant<Real>::Preconditioner> preconditioner;
    std::optional<CompressedStrip<Real>> compressed;
    History* history = nullptr;
  };

  std::span<Real> part_of(Buffer<Real>& vectors, Index tile);
  /// Completes a list with an entry for each tile, in which each rank has filled in its own.
  template <class T>
  void share_over_tiles(std::vector<T>& values) const;
  Result join_tiles(History* history);
  const Real* gather_on_root();

  SenseModel<Real> model_;
  Options options_;
  MethodHints hints_{model_, options_};
  std::optional<Circulant<Real>> circulant_;
  std::vector<Worker> workers_;
  Buffer<Real> b_, x_, all_tiles_;
  bool has_data_ = false;
  double data_scale_ = 1;
  double b_norm_ = 0;
  std::vector<double> tile_b_norms_;
  std::vector<Result> tile_results_;
  std::vector<History> tile_histories_;
  std::vector<Communicator::Outgoing> tiles_out_;
  std::vector<Communicator::Incoming> tiles_in_;
};

}  // namespace eigenstep
