// Single readouts, for the decisions that the headers leave to the data.
#pragma once

#include "io/acquisitions/acquisitions.hpp"

namespace eigenstep::io {

/// Throws Error with the place of the first sample that is NaN or infinite, if there is one.
void require_finite(const RawData& raw, const Readout& readout);

/// The samples that are not discarded, as samples x 1 x 1 x coils. A reversed line is turned round.
Array samples_of(const RawData& raw, Index acquisition);

/// Σ_coils |y|² at each sample.
std::vector<double> energy_profile(const Array& samples);

/// Σ |y|² of a whole acquisition.
double energy_of(const RawData& raw, Index acquisition);

}  // namespace eigenstep::io
