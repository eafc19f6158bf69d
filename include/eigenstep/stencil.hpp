// Finite differences on a grid, matrix-free and assembled. The first axis varies fastest, and all values
// outside the grid are zero.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/sparse.hpp>

#include <array>

namespace eigenstep {

using Grid = std::array<Index, 3>;

/// The weights of a point, and of its two neighbours along each axis. The default is the Laplacian.
struct StencilWeights {
  double centre = 6;
  std::array<double, 3> neighbours{-1, -1, -1};
};

/// A seven-point stencil that stores no matrix. Its source uses only the public interface, and is the model
/// for a distributed operator of one's own. Its product has the same bits as that of the assembled matrix.
template <class Real>
class Stencil7 final : public Operator<Real> {
 public:
  /// Every rank must call this.
  explicit Stencil7(const Grid& grid, const Communicator& ranks = {}, const StencilWeights& weights = {});

  const Grid& grid() const { return grid_; }
  const StencilWeights& weights() const { return weights_; }

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override;
  void apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const override;

 private:
  /// A copy of the vector around one end of this rank's part.
  struct Window {
    Index first = 0;
    Buffer<Real> values;
  };
  /// Elements of this rank's part that lie in another's window, or its own.
  struct Export {
    Index first;
    Index size;
  };

  void plan_exchange();
  void multiply(std::span<const Real> x, std::span<Real> y, ExactSum& sum, bool with_dot) const;
  bool is_interior(Block block) const;
  void multiply_block(Block block, const Real* x, Real* y) const;

  Grid grid_;
  StencilWeights weights_;
  Space space_;
  std::array<Window, 2> windows_;
  std::vector<Export> exports_;
  std::vector<Communicator::Incoming> incoming_;
  mutable std::vector<Communicator::Outgoing> outgoing_;
};

/// The seven-point Laplacian: 6 on the diagonal, and −1 for each neighbour across a face.
template <class Real>
SparseMatrix<Real> laplace7(const Grid& grid, const Communicator& ranks = {});

/// The 27-point Laplacian: 26 on the diagonal, and −1 for each neighbour across a face, an edge or a corner.
template <class Real>
SparseMatrix<Real> laplace27(const Grid& grid, const Communicator& ranks = {});

/// The count of a grid's points. Throws Error if it has none, or more than 2⁴⁸.
Index point_count(const Grid& grid);

}  // namespace eigenstep
