#include "mri/sparsity/replicas.hpp"

#include "core/cancel.hpp"

namespace eigenstep {
namespace {

/// A data term whose Aᴴy has `added` added to it.
template <class Real>
class PerturbedTerm final : public DataTerm<Real> {
 public:
  PerturbedTerm(const SenseTerm<Real>& term, std::span<const Real> added) : term_(term), added_(added) {}

  void descend(std::span<const Real> x, double step, std::span<Real> v) const override {
    term_.descend(x, step, v);
    term_.space().for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i)
        v[i] += static_cast<Real>(step) * added_[i];
    });
  }
  double reference_norm() const override { return term_.reference_norm(); }
  double lipschitz() const override { return term_.lipschitz(); }

 private:
  const SenseTerm<Real>& term_;
  std::span<const Real> added_;
};

}  // namespace

template <class Real>
std::vector<NoiseStd> sparse_noise_std(SparseSense<Real>& sense, const Encodings<Real>& encodings,
                                       double lambda, double noise_level, const ReconOptions& options,
                                       Watch watch) {
  const SenseTerm<Real>& term = sense.term();
  const Space& space = term.space();
  const std::span<Real> x = sense.x();
  const std::vector<Real> solution(x.begin(), x.end());
  Buffer<Real> noise(space.local_size());
  Buffer<double> sums(noise.size()), squares(noise.size());
  const auto replicas = static_cast<double>(options.noise.replicas);
  ProximalOptions solve = proximal_options(options);

  for (Index replica = 0;
       replica < options.noise.replicas && !is_cancelled(watch.cancel, space.communicator()); ++replica) {
    for (Index frame = 0; frame < std::ssize(encodings); ++frame)
      encodings[frame]->load_noise(replica * std::ssize(encodings) + frame);
    term.product().adjoint(encodings, noise_level * term.data_scale(), noise);
    term.remove_phase(noise);
    // Where the noise is weak, the tolerance must be small beside it too.
    const double share = std::sqrt(space.dot(noise.data(), noise.data())) / term.reference_norm();
    solve.tolerance = std::min(options.tolerance, std::max(0.02 * share, 1e-6));
    std::copy(solution.begin(), solution.end(), x.begin());
    const PerturbedTerm<Real> noisy(term, noise);
    sense.solve(lambda, solve, &noisy);
    space.for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) {
        const double change = x[i] - solution[i];
        sums[i] += change;
        squares[i] += change * change;
      }
    });
    watch.progress(static_cast<double>(replica + 1) / replicas);
  }

  // The deviations of the real and the imaginary parts go to the root as an image would.
  for (Index i = 0; i < sums.size(); ++i)
    x[i] = static_cast<Real>(
        std::sqrt(std::max(0.0, squares[i] - sums[i] * sums[i] / replicas) / (replicas - 1)));
  const Index size = space.communicator().is_root() ? space.size() / 2 / std::ssize(encodings) : 0;
  Buffer<Complex> parts(size * std::ssize(encodings));
  std::vector<Complex*> frames;
  for (Index frame = 0; frame < std::ssize(encodings); ++frame) frames.push_back(parts.data() + frame * size);
  term.write_images(x, frames);
  std::vector<NoiseStd> noise_stds(encodings.size());
  for (Index i = 0; i < parts.size(); ++i)
    noise_stds[i / size].values.push_back(std::abs(std::complex<double>(parts[i])) / noise_level);
  return noise_stds;
}

template std::vector<NoiseStd> sparse_noise_std(SparseSense<float>&, const Encodings<float>&, double, double,
                                                const ReconOptions&, Watch);
template std::vector<NoiseStd> sparse_noise_std(SparseSense<double>&, const Encodings<double>&, double,
                                                double, const ReconOptions&, Watch);

}  // namespace eigenstep
