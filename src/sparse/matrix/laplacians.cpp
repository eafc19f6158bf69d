#include <eigenstep/stencil.hpp>

#include <string>

namespace eigenstep {
namespace {

/// −1 for each neighbour that is off along at most `axes_off` axes, and their count on the diagonal.
template <class Real>
SparseMatrix<Real> laplacian(const Grid& grid, int axes_off, const Communicator& ranks) {
  const Index points = point_count(grid);
  // Bit 2a stands for the face before axis a, and bit 2a + 1 for the one after it.
  const auto face = [](int axis, bool before, bool after) {
    return (int{before} | int{after} << 1) << (2 * axis);
  };
  struct Neighbour {
    Index offset = 0;
    int faces_crossed = 0;
    Real weight = -1;
  };
  std::vector<Neighbour> neighbours;
  for (Index code = 0; code < 27; ++code) {
    const Grid step{code % 3 - 1, code / 3 % 3 - 1, code / 9 - 1};
    if (std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]) > axes_off) continue;
    Neighbour& neighbour = neighbours.emplace_back();
    neighbour.offset = step[0] + grid[0] * (step[1] + grid[1] * step[2]);
    for (int axis = 0; axis < 3; ++axis) neighbour.faces_crossed |= face(axis, step[axis]<0, step[axis]> 0);
  }
  neighbours[neighbours.size() / 2].weight = static_cast<Real>(neighbours.size() - 1);

  const auto add_row = [&](Index row, typename SparseMatrix<Real>::AddEntry add) {
    const Grid point{row % grid[0], row / grid[0] % grid[1], row / grid[0] / grid[1]};
    int faces_touched = 0;
    for (int axis = 0; axis < 3; ++axis)
      faces_touched |= face(axis, point[axis] == 0, point[axis] + 1 == grid[axis]);
    for (const Neighbour& neighbour : neighbours) {
      if ((neighbour.faces_crossed & faces_touched) == 0) add(row + neighbour.offset, neighbour.weight);
    }
  };
  return SparseMatrix<Real>::from_rows(points, points, add_row, ranks);
}

}  // namespace

Index point_count(const Grid& grid) {
  double points = 1;
  for (const Index length : grid) points *= static_cast<double>(std::max<Index>(length, 0));
  if (points < 1 || points > 0x1p48) {
    throw Error("a grid of " + std::to_string(grid[0]) + " x " + std::to_string(grid[1]) + " x " +
                std::to_string(grid[2]) +
                (points < 1 ? " has no points" : " is past the limit of 2^48 points"));
  }
  return static_cast<Index>(points);
}

template <class Real>
SparseMatrix<Real> laplace7(const Grid& grid, const Communicator& ranks) {
  return laplacian<Real>(grid, 1, ranks);
}

template <class Real>
SparseMatrix<Real> laplace27(const Grid& grid, const Communicator& ranks) {
  return laplacian<Real>(grid, 3, ranks);
}

template SparseMatrix<float> laplace7(const Grid&, const Communicator&);
template SparseMatrix<double> laplace7(const Grid&, const Communicator&);
template SparseMatrix<float> laplace27(const Grid&, const Communicator&);
template SparseMatrix<double> laplace27(const Grid&, const Communicator&);

}  // namespace eigenstep
