#include "sparse/eigenvalues/lobpcg.hpp"

#include <Eigen/Eigenvalues>
#include <eigenstep/iteration.hpp>

#include <numeric>

#include "sparse/eigenvalues/vector_block.hpp"
#include "sparse/plan/stored_system.hpp"
#include "spectrum/end_search.hpp"
#include "spectrum/not_finite.hpp"

namespace eigenstep {
namespace {

/// Z with Zᴴ G Z = I, for a Gram matrix G (Stathopoulos and Wu, 2002). It leaves out directions that rounding
/// has made dependent.
template <class Scalar>
struct Orthonormaliser {
  /// `squares` are the vectors' squared lengths, against which dependence is judged.
  Orthonormaliser(const Dense<Scalar>& G, const Eigen::VectorXd& squares) {
    const Eigen::VectorXd scales = (squares.array() > 0).select(squares.array().rsqrt(), 0);
    const Eigen::SelfAdjointEigenSolver<Dense<Scalar>> eigen(
        Dense<Scalar>(scales.asDiagonal() * G * scales.asDiagonal()));
    least = eigen.eigenvalues()[0];
    if (least < -1e-6 || squares.minCoeff() < 0) fail_for_indefinite_mass();
    const Index kept = (eigen.eigenvalues().array() > 1e-14).count();
    const Eigen::VectorXd stretches = eigen.eigenvalues().tail(kept).array().rsqrt();
    Z = scales.asDiagonal() * eigen.eigenvectors().rightCols(kept) * stretches.asDiagonal();
  }

  Dense<Scalar> Z;
  /// The least eigenvalue of G with a unit diagonal. Z is accurate to about ε over this.
  double least;
};

template <class Scalar>
class Lobpcg {
 public:
  Lobpcg(Pencil& pencil, const PairSearch& search)
      : pencil_(pencil),
        space_(pencil.space()),
        search_(search),
        // A few more vectors than are wanted keep the last ones from converging slowly.
        width_(std::min(scalar_count(space_), search.count + std::max<Index>(2, search.count / 5))),
        basis_(space_, 3 * width_),
        images_(space_, 2 * std::min(panel, 3 * width_)),
        pairs_(search.count) {}

  std::vector<Eigenpair> run() && {
    for (size_ = 0; size_ < width_; ++size_) fill_at_random(space_, size_ + 1, basis_[size_]);
    for (Index step = 0;; ++step) {
      // What is known of X and P drifts by rounding, so now and then it is measured again.
      take_best_vectors(step % 8 == 1 ? 0 : G_.rows());
      const double miss = measure_residuals();
      const bool is_last = step == search_.max_steps || has_stalled(miss, step);
      if ((miss <= 1 || is_last) && (prove_bounds(is_last && step < search_.max_steps) || is_last)) break;
    }
    for (Index k = 0; k < search_.count; ++k) pairs_[k].vector.assign(basis_[k].begin(), basis_[k].end());
    return std::move(pairs_);
  }

 private:
  using Which = PairSearch::Which;
  static constexpr Index panel = 6;

  /// Fills the rows and columns of G = SᴴM S and H = SᴴK S from `first` on. K is A, or M (A − σM)⁻¹ M.
  void project(Index first) {
    G_.conservativeResize(size_, size_);
    H_.conservativeResize(size_, size_);
    for (; first < size_; first += panel) {
      const Index count = std::min(panel, size_ - first), last = first + count;
      for (Index k = 0; k < count; ++k) {
        pencil_.apply_mass(basis_[first + k], images_[k]);
        if (search_.which == Which::nearest) {
          search_.preconditioner.apply(images_[k], scratch_);
          pencil_.apply_mass(scratch_, images_[count + k]);
        } else {
          pencil_.apply_matrix(basis_[first + k], images_[count + k]);
        }
      }
      const Dense<Scalar> products = basis_.inner_products(last, images_, 2 * count);
      if (!products.allFinite()) throw NotFinite();
      G_.block(0, first, last, count) = products.leftCols(count);
      H_.block(0, first, last, count) = products.rightCols(count);
    }
    for (Dense<Scalar>* matrix : {&G_, &H_})
      *matrix = Dense<Scalar>(matrix->template selfadjointView<Eigen::Upper>());
  }

  /// Orthonormalises W itself, which is needed only where it lies nearly in the span of the rest.
  void orthonormalise_from(Index first) {
    const Index count = size_ - first;
    const Dense<Scalar> overlap = G_.topRightCorner(first, count);
    const Dense<Scalar> remainder = G_.bottomRightCorner(count, count) - overlap.adjoint() * overlap;
    const Dense<Scalar> Z = Orthonormaliser<Scalar>(remainder, G_.diagonal().tail(count).real()).Z;
    Dense<Scalar> weights(size_, Z.cols());
    weights << -overlap * Z, Z;
    basis_.combine(weights, first);
    size_ = first + Z.cols();
    project(first);
  }

  /// The Rayleigh–Ritz step, which leaves the next X and P.
  void take_best_vectors(Index first_unknown) {
    const Index first_of_W = G_.rows();
    project(first_unknown);
    Orthonormaliser<Scalar> basis(G_, G_.diagonal().real());
    for (int pass = 0; pass < 2 && basis.least < 1e-4 && size_ > first_of_W; ++pass) {
      orthonormalise_from(first_of_W);
      basis = {G_, G_.diagonal().real()};
    }
    const Index rank = basis.Z.cols();
    if (rank < width_) fail_for_indefinite_mass();
    const Eigen::SelfAdjointEigenSolver<Dense<Scalar>> ritz(Dense<Scalar>(basis.Z.adjoint() * H_ * basis.Z));
    const std::vector<Index> order = by_preference(ritz.eigenvalues());
    const Dense<Scalar> vectors = basis.Z * ritz.eigenvectors()(Eigen::indexing::all, order);

    // P spans what the vectors that moved have outside the new X.
    const Index others = rank - width_, steps = std::min(others, std::ssize(moving_));
    Dense<Scalar> turn = Dense<Scalar>::Identity(rank, width_ + steps);
    if (steps > 0) {
      const Eigen::HouseholderQR<Dense<Scalar>> qr(vectors.rightCols(others).adjoint() *
                                                   Dense<Scalar>(G_(Eigen::indexing::all, moving_)));
      turn.bottomRightCorner(others, steps) = qr.householderQ() * Dense<Scalar>::Identity(others, steps);
    }
    basis_.combine(vectors * turn, 0);
    size_ = turn.cols();
    G_.setIdentity(size_, size_);
    H_ = turn.adjoint() * Dense<Scalar>(Eigen::VectorXd(ritz.eigenvalues()(order)).asDiagonal() * turn);
  }

  std::vector<Index> by_preference(const Eigen::VectorXd& values) const {
    const auto key = [&](Index k) {
      return search_.which == Which::smallest  ? values[k]
             : search_.which == Which::largest ? -values[k]
                                               : -std::abs(values[k]);
    };
    std::vector<Index> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return key(a) < key(b); });
    return order;
  }

  double wanted(const RitzResidual& residual) const {
    return std::max(search_.tolerance * std::abs(residual.value), mass_factor_ * residual.rounding);
  }

  /// Appends W, and returns the largest factor by which a wanted pair misses its tolerance.
  double measure_residuals() {
    double worst = 0;
    moving_.clear();
    for (Index k = 0; k < width_; ++k) {
      const RitzResidual residual = pencil_.residual(basis_[k], scratch_);
      const double miss = residual.norm == 0 ? 0 : mass_factor_ * residual.norm / wanted(residual);
      if (k < search_.count) worst = std::max(worst, miss);
      if (miss <= 1 || (k >= search_.count && worst <= 1)) continue;
      moving_.push_back(k);
      normalise(scratch_);
      search_.preconditioner.apply(scratch_, basis_[size_]);
      normalise(basis_[size_++]);
    }
    return worst;
  }

  void normalise(std::span<double> vector) const {
    const double size = norm(space_, vector);
    if (size > 0) space_.for_each([&](Block block) { Part{block}(vector) *= 1 / size; });
  }

  /// An end that has no preconditioner converges slowly, and so gets longer.
  bool has_stalled(double miss, Index step) {
    if (miss < milestone_ / 2) std::tie(milestone_, milestone_step_) = std::pair(miss, step);
    return step - milestone_step_ >
           (search_.preconditioner.is_diagonal() ? std::max<Index>(2000, milestone_step_) : 60);
  }

  /// Whether all pairs have converged. Once the iteration has stalled, a bound at the rounding errors of the
  /// whole matrix counts too.
  bool prove_bounds(bool is_stalled) {
    const double blur =
        is_stalled ? 4 * rounding_blur * std::numeric_limits<double>::epsilon() * pencil_.largest_row() : 0;
    bool all = true;
    for (Index k = 0; k < search_.count; ++k) {
      const RitzResidual residual = pencil_.residual(basis_[k], scratch_);
      const double bound = pencil_.error_bound(scratch_);
      if (bound > mass_factor_ * residual.norm * (1 + 1e-12)) mass_factor_ = 1.1 * bound / residual.norm;
      pairs_[k] = {residual.value, std::max(bound, residual.rounding),
                   bound <= (1 + 1e-9) * std::max(wanted(residual), mass_factor_ * blur)};
      all = all && pairs_[k].converged;
    }
    return all;
  }

  Pencil& pencil_;
  const Space& space_;
  const PairSearch& search_;
  Index width_;
  /// S = [X P W], which has `size_` columns.
  VectorBlock<Scalar> basis_, images_;
  Index size_ = 0;
  Dense<Scalar> G_, H_;
  Buffer<double> scratch_{space_.local_size()};
  /// The columns of X that W has a column for.
  std::vector<Index> moving_;
  /// How far a residual's norm in M⁻¹ has been seen to exceed that in M's diagonal.
  double mass_factor_ = 1;
  double milestone_ = HUGE_VAL;
  Index milestone_step_ = 0;
  std::vector<Eigenpair> pairs_;
};

}  // namespace

std::vector<Eigenpair> lobpcg(Pencil& pencil, const PairSearch& search) {
  if (pencil.space().field() == Field::real) return Lobpcg<double>(pencil, search).run();
  return Lobpcg<std::complex<double>>(pencil, search).run();
}

}  // namespace eigenstep
