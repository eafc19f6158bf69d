// Pseudo multiple replicas (Robson and others, 2008). CG would treat each replica in its own way. One sweep
// of a fixed eigenstep schedule is a linear map, so the noise passes through it as it does through the
// inverse.
#include <eigenstep/schedule.hpp>

#include <algorithm>
#include <cmath>

#include "core/cancel.hpp"
#include "core/parallel.hpp"
#include "mri/noise/noise_std.hpp"
#include "mri/tiles/sense_system.hpp"
#include "regularisation/lanczos_quadrature.hpp"
#include "spectrum/nodes.hpp"

namespace eigenstep {
namespace {

/// The most by which a sweep misses any component of the solution. The misses have both signs.
constexpr double contraction = 0.01;

/// The eigenvalues that noise excites: those that CG would have to deal with to solve for it.
template <class Real>
ChebyshevInterval excited_interval(const Operator<Real>& normal, std::span<const Real> rhs) {
  constexpr Index least_steps = 16, most_steps = 1000;
  Lanczos<Real> lanczos(normal.space());
  if (lanczos.start(rhs) == 0) return {};
  for (Index steps = 1; lanczos.step(normal) && steps < most_steps; ++steps) {
    if (steps >= least_steps && shifted_residual(lanczos.matrix(), 0) <= 1e-3) break;
  }
  const RitzValue highest = lanczos.matrix().extreme(End::highest);
  // A sweep diverges above its interval, but below it is merely incomplete.
  return {0.9 * lanczos.matrix().extreme(End::lowest).value, 1.02 * (highest.value + highest.error_bound)};
}

template <class Real>
class Replicas {
 public:
  Replicas(Encoding<Real>& encoding, MapsImage maps, double lambda)
      : encoding_(encoding),
        system_(encoding, maps.source, maps.image, {}),
        lambda_(lambda),
        tiles_(encoding.partition().tiles()),
        solvers_(available_threads()) {}

  /// Finds each tile's schedule from the first replica. Returns whether any operator of this rank is
  /// singular.
  bool plan() {
    load(0);
    std::atomic<bool> is_singular = false;
    system_.for_each_tile(lambda_, [&](Index tile, SenseOperator<Real>& normal, int /*thread*/) {
      const auto [lower, upper] = excited_interval<Real>(normal, system_.b(tile));
      tiles_[tile].squares = Buffer<Real>(std::ssize(system_.x(tile)));
      if (!(upper > 0)) return;
      if (lower < least_damping * upper) is_singular = true;
      tiles_[tile].schedule = chebyshev_schedule(std::max(lower, least_damping * upper), upper, contraction);
    });
    return is_singular;
  }

  void add(Index replica) {
    if (replica > 0) load(replica);
    system_.for_each_tile(lambda_, [&](Index tile, SenseOperator<Real>& normal, int thread) {
      auto& [schedule, squares] = tiles_[tile];
      if (schedule.values.empty()) return;
      const Options one_sweep{.method = Method::eigenstep,
                              .tolerance = 0,
                              .max_iterations = std::ssize(schedule.values),
                              .eigenstep = {.schedule = &schedule, .renew = false}};
      if (!solvers_[thread]) solvers_[thread].emplace(normal.space(), one_sweep);
      solvers_[thread]->options() = one_sweep;
      const std::span<Real> x = system_.x(tile);
      if (!(solvers_[thread]->solve(normal, system_.b(tile), x).relative_residual < 0.5)) {
        throw Error("a noise replica does not converge: give a larger lambda, or use double precision");
      }
      for (Index i = 0; i < squares.size(); ++i) squares[i] += x[i] * x[i];
    });
  }

  /// The deviations of the real and the imaginary parts go to the root as an image would.
  void write(Index replicas, Complex* image) {
    system_.for_each_tile(0, [&](Index tile, SenseOperator<Real>& /*normal*/, int /*thread*/) {
      const Buffer<Real>& squares = tiles_[tile].squares;
      std::transform(squares.begin(), squares.end(), system_.x(tile).begin(),
                     [&](Real sum) { return std::sqrt(sum / static_cast<Real>(replicas)); });
    });
    system_.write_image(image);
  }

 private:
  struct Tile {
    Schedule schedule;
    Buffer<Real> squares;
  };

  void load(Index replica) {
    encoding_.load_noise(replica);
    system_.set_data(encoding_);
  }

  Encoding<Real>& encoding_;
  SenseSystem<Real> system_;
  double lambda_;
  std::vector<Tile> tiles_;
  std::vector<std::optional<Solver<Real>>> solvers_;
};

}  // namespace

template <class Real>
NoiseStd replica_noise_std(Encoding<Real>& encoding, MapsImage maps, double lambda, Index replicas,
                           Watch watch) {
  const Communicator& ranks = encoding.partition().communicator();
  Replicas<Real> noise(encoding, maps, lambda);
  NoiseStd noise_std{.is_singular = ranks.max(noise.plan() ? 1 : 0) > 0};
  for (Index replica = 0; replica < replicas && !is_cancelled(watch.cancel, ranks); ++replica) {
    noise.add(replica);
    watch.progress(static_cast<double>(replica + 1) / static_cast<double>(replicas));
  }
  const Shape& shape = maps.source.shape();
  Buffer<Complex> parts(ranks.is_root() ? shape.voxels() * shape[axis::set] : 0);
  noise.write(replicas, parts.data());
  for (const Complex part : parts) noise_std.values.push_back(std::abs(std::complex<double>(part)));
  return noise_std;
}

template NoiseStd replica_noise_std(Encoding<float>&, MapsImage, double, Index, Watch);
template NoiseStd replica_noise_std(Encoding<double>&, MapsImage, double, Index, Watch);

}  // namespace eigenstep
