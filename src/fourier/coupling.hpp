#pragma once

#include <eigenstep/buffer.hpp>

#include <span>

#include "fourier/pack.hpp"

namespace eigenstep {

/// The most images that a Coupling joins.
inline constexpr Index most_coupled_images = 32;

/// A Hermitian matrix W at each frequency, which mixes the spectra of several images: X_a ← Σ_b W_ab X_b.
/// Only its lower triangle is stored.
template <class Real>
class Coupling {
 public:
  enum class Part { real, imaginary };

  /// A spectrum has `packs` packs. If its lanes `are_alike`, they share one matrix.
  Coupling(Index order, bool is_real, Index packs, bool are_alike);

  /// Sets a part of W_ab, for b ≤ a, from weights that TileTransform has arranged. An imaginary part needs
  /// b < a.
  void set(Index a, Index b, Part part, std::span<const Weights<Real>> weights);

  /// Mixes `count` packs of each spectrum in place. They are those from `first` on, and image a's start at
  /// spectra + a · stride.
  void apply(Index first, Index count, Pack<Real>* spectra, Index stride) const;

 private:
  Index order_, width_, entries_;
  bool is_real_;
  /// For each pack: the real parts row by row, and then the imaginary parts. Each entry has `width_` numbers.
  Buffer<Real> values_;
};

}  // namespace eigenstep
