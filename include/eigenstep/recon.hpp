// SENSE: the image x that minimises Σ_c ‖P F (S_c x) − y_c‖² + λ‖x‖². docs/conventions.md has the details.
#pragma once

#include <eigenstep/communicator.hpp>
#include <eigenstep/noise.hpp>
#include <eigenstep/regularisation.hpp>
#include <eigenstep/result.hpp>
#include <eigenstep/scan.hpp>

namespace eigenstep {

class Journal;

/// Tikhonov's penalty is λ‖x‖², and gives a linear reconstruction. The others are sparsity penalties g, and
/// the objective is then ½‖A x − y‖² + λ s g(x), where s is the 90th percentile of |Aᴴy|, so that λ has no
/// unit. docs/compressed-sensing.md has the details.
enum class PenaltyKind {
  tikhonov,
  /// Shift-invariant wavelet shrinkage.
  wavelet,
  /// Isotropic total variation.
  tv,
};

/// As the command spells it, such as "wavelet".
std::string_view name(PenaltyKind kind);
std::vector<std::string> penalty_names();
/// Throws Error, with the choices, for an unknown name.
PenaltyKind penalty_named(std::string_view name);

struct ReconOptions {
  /// If it is empty, it is chosen from the data: one value for all slices, echoes and frames.
  std::optional<double> lambda;
  /// The relative residual of the normal equations that each slice, echo and frame must reach.
  double tolerance = 1e-4;
  Index max_iterations = 10'000;
  Method method = Method::cg;
  /// As in Options. A schedule that is kept is of Chebyshev nodes, and covers every tile of every image.
  EigenstepOptions eigenstep;
  /// For the scaled methods and a scan of one image: the least ‖A x − y‖² + λ‖x‖². It makes the image one
  /// tile. Without it, each tile's is estimated from the noise and then revised.
  std::optional<Minimum> minimum;
  std::optional<double> relaxation;
  std::optional<Index> directions;
  Precision precision = Precision::float32;
  /// The sets of maps to estimate, 1 or 2. With 0, a second is added if the object folds over.
  int sets = 0;
  /// Weights each non-Cartesian sample by the share of k-space that it stands for. That changes the
  /// objective.
  bool density_compensation = false;
  /// Whether a circulant preconditioner may shorten the way. It is never used with a tolerance of 0 or a λ
  /// below the tolerance, where the way decides the image.
  bool precondition = true;
  NoiseOptions noise;
  /// 0 takes OpenMP's count.
  int threads = 0;
  Communicator communicator;
  /// Once this is true, the reconstruction stops soon. Another thread may set it.
  const std::atomic<bool>* cancel = nullptr;
  /// Is told the share of this rank's work that is done, from any of its threads.
  std::function<void(double)> progress;
  /// Where the command keeps its checkpoints. The type is not public.
  Journal* journal = nullptr;
  /// With a sparsity penalty the method is FISTA, unless it is set to `primal_dual`, and the tolerance is on
  /// the fixed-point residual.
  PenaltyKind penalty = PenaltyKind::tikhonov;
  /// Above 0, total variation also runs along the frames, with this weight beside that in space.
  double frame_weight = 0;
};

struct Reconstruction {
  /// On the root rank alone. It has the k-space's axes, but for the coils. Given maps with several sets yield
  /// an image a set; estimated ones yield the sets' root sum of squares.
  Array image;
  /// The most iterations of any tile, the tiles' mean products, and the largest residual of any image.
  Result result;
  std::vector<Progress> history;
  double lambda = 0;
  /// Set if λ was not given.
  std::optional<LambdaChoice> lambda_choice;
  Noise noise;
  /// What was decided on the way, a phrase each, such as that a second set of maps was added.
  std::vector<std::string> notes;
  /// This rank's wall time: to estimate the maps, to read and arrange the input, to find λ and the noise
  /// level, to solve, and for the noise maps.
  struct Seconds {
    double maps = 0, prepare = 0, lambda = 0, solve = 0, noise_maps = 0;
  } seconds;
  /// Signs that the image may be wrong, each with its likely causes: k-space that is real or holds a spike,
  /// or an image that does not explain its data. docs/checks.md lists them. Show them to the user.
  std::vector<std::string> warnings;
};

/// Reconstructs every slice, echo and frame of a scan. Every rank calls it with the same input.
/// `maps` are grid x coils x sets; beyond those axes, each length is the k-space's or 1. If they are null,
/// they are estimated from the scan's centre. Bad input throws Error.
Reconstruction reconstruct(const Scan& scan, std::shared_ptr<const ArraySource> maps = nullptr,
                           const ReconOptions& options = {});

}  // namespace eigenstep
