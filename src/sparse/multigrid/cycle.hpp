// The multigrid cycle. It is bound by memory, so it runs in single precision, on matrices scaled to a unit
// diagonal. It is a fixed linear map, and is Hermitian and positive definite if the matrix is.
#pragma once

#include <deque>

#include "sparse/multigrid/coarsest_solver.hpp"
#include "sparse/multigrid/smoother.hpp"

namespace eigenstep {

/// `Scalar` is the set-up's, in double precision.
template <class Scalar>
class Cycle {
 public:
  using Single = InSingle<Scalar>;

  struct Level {
    Level(SparseMatrix<Single> matrix, Smoother steps)
        : A(std::move(matrix)), smoother(steps), b(A.range().local_size()), x(b.size()), spare(b.size()) {}

    SparseMatrix<Single> A;
    Smoother smoother;
    /// To and from the next level, if there is one.
    std::optional<PackedMatrix<Single>> restriction, prolongation;
    /// Of the next level: 1 makes a V-cycle, and 2 a W-cycle.
    int visits = 1;
    /// In place of all else, on a last level that is small.
    std::optional<CoarsestSolver<Scalar>> direct;
    Buffer<float> b, x, spare;
  };

  /// The finest first.
  std::deque<Level> levels;

  /// Sets a level's x near the solution for its b. Every rank must call this.
  void run(std::size_t depth = 0, bool is_from_zero = true) {
    Level& level = levels[depth];
    if (level.direct) return level.direct->solve(scalars(level.b), scalars(level.x));
    is_from_zero ? level.smoother.smooth_from_zero(level.A, level.b, level.x)
                 : level.smoother.smooth(level.A, level.b, level.x, level.spare);
    if (level.restriction) correct(depth);
    level.smoother.smooth(level.A, level.b, level.x, level.spare);
  }

 private:
  static Single* scalars(Buffer<float>& reals) { return reinterpret_cast<Single*>(reals.data()); }

  /// x += P A_c⁻¹ Pᴴ (b − A x).
  void correct(std::size_t depth) {
    Level &level = levels[depth], &next = levels[depth + 1];
    level.A.packed().multiply(scalars(level.x), [&](Block block, const float* product) {
      Part{block}(level.spare) = Part{block}(level.b) - block_values(block, product);
    });
    level.restriction->multiply(scalars(level.spare), scalars(next.b), nullptr);
    for (int visit = 0; visit < (next.direct ? 1 : level.visits); ++visit) run(depth + 1, visit == 0);
    level.prolongation->multiply(scalars(next.x), [&](Block block, const float* product) {
      Part{block}(level.x) += block_values(block, product);
    });
  }
};

}  // namespace eigenstep
