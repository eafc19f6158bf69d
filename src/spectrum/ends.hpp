// What all searches for a spectrum's ends have in common.
#pragma once

#include <eigenstep/spectrum.hpp>

namespace eigenstep {

/// Throws Error unless the options fit an operator on `space`.
void check_spectrum_options(const Space& space, const SpectrumOptions& options);

/// The method for an operator that has only its products.
SpectrumMethod choose_method(const Space& space, const SpectrumOptions& options);

/// See Spectrum::condition.
std::optional<double> condition_of(const Spectrum& found);

}  // namespace eigenstep
