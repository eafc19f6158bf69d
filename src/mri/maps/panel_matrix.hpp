// Dense complex matrices in the layout that vector units want, and the products that ESPIRiT needs.
// Eigen's product is tied to the instructions that the build may assume; this one is chosen at run time.
#pragma once

#include <eigenstep/array.hpp>

#include "fourier/pack.hpp"

namespace eigenstep {

/// Sixteen neighbouring entries of a row.
using PanelRow = Pack<float>;

/// A matrix cut into panels of 16 columns, each stored whole, a row after the other. Zeros fill the last.
class PanelMatrix {
 public:
  PanelMatrix() = default;
  PanelMatrix(Index rows, Index columns) : rows_(rows), columns_(columns), entries_(rows * panels()) {}

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index panels() const { return packs_for(columns_); }

  PanelRow* panel(Index p) { return &entries_[p * rows_]; }
  const PanelRow* panel(Index p) const { return &entries_[p * rows_]; }

  Complex operator()(Index i, Index j) const { return panel(j / lanes)[i].get(j % lanes); }
  void set(Index i, Index j, Complex value) { panel(j / lanes)[i].set(j % lanes, value); }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  Buffer<PanelRow> entries_;
};

/// out = Xᴴ Y for a single panel Y with as many rows as X. `out` has a row for each column of X.
void adjoint_product(const PanelMatrix& x, const PanelRow* y, PanelRow* out);
/// out += Xᴴ Y.
void add_adjoint_product(const PanelMatrix& x, const PanelRow* y, PanelRow* out);
/// Xᴴ Y, on the available threads.
PanelMatrix adjoint_product(const PanelMatrix& x, const PanelMatrix& y);

PanelMatrix adjoint(const PanelMatrix& x);
double trace(const PanelMatrix& matrix);
double frobenius_norm(const PanelMatrix& matrix);

/// out = Xᴴ X, on the available threads.
void gram_matrix(const PanelMatrix& x, PanelMatrix& out);

}  // namespace eigenstep
