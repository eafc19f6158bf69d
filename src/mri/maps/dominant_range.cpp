#include "mri/maps/dominant_range.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace eigenstep {
namespace {

/// T with Tᴴ (Yᴴ Y + δ I) T = I, by Cholesky's elimination. The shift δ lets the columns of Y be dependent
/// (Fukaya and others, 2020).
PanelMatrix inverse_factor(const PanelMatrix& y) {
  const PanelMatrix gram = adjoint_product(y, y);
  const double shift = 1e-6 * trace(gram) + 1e-35;
  std::array<std::array<std::complex<double>, lanes>, lanes> g{}, columns{};
  for (Index i = 0; i < lanes; ++i) {
    for (Index j = 0; j < lanes; ++j) g[i][j] = gram(i, j);
    columns[i][i] = 1;
  }
  PanelMatrix t(lanes, lanes);
  for (Index k = 0; k < lanes; ++k) {
    const double pivot = std::max(g[k][k].real(), 0.0) + shift;
    for (Index j = k + 1; j < lanes; ++j) {
      const std::complex<double> factor = g[k][j] / pivot;
      for (Index i = 0; i <= k; ++i) columns[j][i] -= factor * columns[k][i];
      for (Index i = k + 1; i <= j; ++i) g[i][j] -= factor * std::conj(g[k][i]);
    }
    for (Index i = 0; i <= k; ++i) t.set(i, k, Complex(columns[k][i] / std::sqrt(pivot)));
  }
  return t;
}

/// Orthonormal blocks of sixteen columns.
class BlockBasis {
 public:
  Index blocks() const { return std::ssize(blocks_); }
  const PanelMatrix& last() const { return blocks_.back(); }

  /// Takes the basis out of Y, and returns Qᴴ Y.
  PanelMatrix remove_from(PanelMatrix& y) const {
    PanelMatrix parts(blocks() * lanes, lanes);
    parallel_for(blocks(),
                 [&](Index j, int) { adjoint_product(blocks_[j], y.panel(0), parts.panel(0) + j * lanes); });
    PanelMatrix negated(lanes, lanes);
    for (Index j = 0; j < blocks(); ++j) {
      for (Index i = 0; i < lanes * lanes; ++i)
        negated.set(i / lanes, i % lanes, -parts(j * lanes + i / lanes, i % lanes));
      add_adjoint_product(adjoints_[j], negated.panel(0), y.panel(0));
    }
    return parts;
  }

  /// The basis has been taken out of Y once. Each pass magnifies its weak directions by a few hundred at
  /// most.
  void append(PanelMatrix y) {
    for (int pass = 0; pass < 3; ++pass) {
      if (pass == 1) remove_from(y);
      adjoint_product(adjoint(y), inverse_factor(y).panel(0), y.panel(0));
    }
    adjoints_.push_back(adjoint(y));
    blocks_.push_back(std::move(y));
  }

  PanelMatrix joined_adjoints() const {
    PanelMatrix joined(blocks() * lanes, last().rows());
    for (Index j = 0; j < blocks(); ++j) {
      for (Index p = 0; p < joined.panels(); ++p)
        std::copy_n(adjoints_[j].panel(p), lanes, joined.panel(p) + j * lanes);
    }
    return joined;
  }

 private:
  std::vector<PanelMatrix> blocks_, adjoints_;
};

/// The Hermitian matrix whose panels have these entries down to the diagonal.
PanelMatrix from_upper_panels(const std::vector<PanelMatrix>& panels) {
  const Index order = std::ssize(panels) * lanes;
  PanelMatrix matrix(order, order);
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i <= j; ++i) {
      const Complex entry = panels[j / lanes](i, j % lanes);
      matrix.set(i, j, entry);
      matrix.set(j, i, i == j ? entry.real() : std::conj(entry));
    }
  }
  return matrix;
}

}  // namespace

PanelMatrix DominantRange::expand(const PanelMatrix& x) const {
  return adjoint_product(basis, adjoint_product(x, basis));
}

std::optional<DominantRange> dominant_range(const PanelMatrix& c, double threshold) {
  constexpr Index least_order = 160;
  const Index order = c.rows();
  if (order < least_order) return std::nullopt;

  PanelMatrix signs(order, lanes);
  for (Index i = 0; i < order; ++i) {
    const std::uint64_t bits = random_bits(0, i);
    for (Index lane = 0; lane < lanes; ++lane) signs.set(i, lane, (bits >> lane & 1) != 0 ? 1.0F : -1.0F);
  }
  BlockBasis basis;
  basis.append(adjoint_product(c, signs));
  std::vector<PanelMatrix> panels;
  double edge = 0;
  while (4 * basis.blocks() * lanes <= 3 * order) {
    PanelMatrix y = adjoint_product(c, basis.last());
    const double norm = frobenius_norm(y);
    panels.push_back(basis.remove_from(y));
    // The first block's Rayleigh quotients are not far below the largest eigenvalue.
    if (basis.blocks() == 1) {
      for (Index i = 0; i < lanes; ++i) edge = std::max(edge, threshold * panels[0](i, i).real());
    }
    // With ‖C q‖ ≤ τ in the last block, an eigenvector of value s lies within an angle of about (τ / s)².
    if (norm <= edge) {
      DominantRange range{basis.joined_adjoints(), from_upper_panels(panels)};
      // An eigenvalue that is repeated more than sixteen times would be left outside.
      const bool is_whole = trace(c) - trace(range.reduced) <= edge / 2 * static_cast<double>(order);
      return is_whole ? std::optional(std::move(range)) : std::nullopt;
    }
    basis.append(std::move(y));
  }
  return std::nullopt;
}

}  // namespace eigenstep
