// The operators of MRI, in eigenstep::mri. `Scalar` is std::complex<float> or std::complex<double>.
// docs/conventions.md has their formulas, and docs/operators.md is the guide.
#pragma once

#include <eigenstep/linear_operator.hpp>
#include <eigenstep/scan.hpp>

namespace eigenstep {

/// The unitary DFT along `axes`. If it is centred, index ⌊N/2⌋ is the origin of both domains, as in BART's
/// `fft -u`. Otherwise index 0 is.
template <class Scalar = Complex>
LinearOperator<Scalar> fft(const Shape& shape, const std::vector<int>& axes, bool centred = true);

/// The non-uniform FFT, from the first three axes of `shape` to 1 x samples x spokes. The other axes, such as
/// the coils, are kept. `trajectory` is 3 x samples x spokes, in cycles per field of view.
/// It is scaled as `fft` is, and computes in single precision, to a relative error below 1e-5.
template <class Scalar = Complex>
LinearOperator<Scalar> nufft(const Shape& shape, const ArraySource& trajectory);

/// From an image, grid x 1 x sets, to the coils' images, grid x coils: y_c = Σ_set S_c,set x_set.
/// `maps` are grid x coils x sets, and are copied.
template <class Scalar = Complex>
LinearOperator<Scalar> coil_maps(const ArraySource& maps);

/// Cartesian SENSE: sampling(mask, ...) * fft(..., {0, 1, 2}) * coil_maps(maps), with a fused normal product.
/// `maps` are grid x coils x sets. On each axis of the grid, `mask` has the grid's length or 1.
template <class Scalar = Complex>
LinearOperator<Scalar> sense(const ArraySource& maps, const ArraySource& mask);

/// Non-Cartesian SENSE: nufft(..., trajectory) * coil_maps(maps). Its normal product is a Toeplitz
/// convolution, and needs no NUFFT.
template <class Scalar = Complex>
LinearOperator<Scalar> non_cartesian_sense(const ArraySource& maps, const ArraySource& trajectory);

/// SENSE with off-resonance, a subspace or several slices at once, and with a fused normal product.
/// The input is grid x 1 x sets, with a basis' coefficients on axis 6 and the slices of a multiband group on
/// axis 13, as they are in `maps`. With a basis, the output has the frames on axis 5, and so may the mask or
/// the trajectory. Off-resonance is within about 1e-5 of the direct sum.
template <class Scalar = Complex>
LinearOperator<Scalar> sense(const ArraySource& maps, const ArraySource& mask, const SignalModel& model);
template <class Scalar = Complex>
LinearOperator<Scalar> non_cartesian_sense(const ArraySource& maps, const ArraySource& trajectory,
                                           const SignalModel& model);

/// The part of an image that is out of phase with `reference`: x ↦ i p Im(p̄ x), where p is the reference
/// over its magnitude, or 1 where that is 0. Stacked under SENSE, it is the penalty of partial Fourier. It is
/// linear over the reals only, which suits every method but GMRES and BiCGStab.
template <class Scalar = Complex>
LinearOperator<Scalar> out_of_phase(const ArraySource& reference);

/// The mask of a Cartesian k-space: 1 where any coil is not zero, and 0 elsewhere. It has no axis of coils.
Array sampling_mask(const ArraySource& kspace);

}  // namespace eigenstep
