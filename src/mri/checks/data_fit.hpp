// How well a solved image explains its samples, from inner products alone.
#pragma once

#include "mri/models/findings.hpp"
#include "mri/tiles/sense_system.hpp"

namespace eigenstep {

/// Sets the first two fields. Every rank makes both calls, and gets the same bits.
template <class Real>
void measure_data(const Encoding<Real>& encoding, DataFit& fit);

/// Sets the others, from a system that is solved for `lambda`. `data_scale` is its encoding's.
template <class Real>
void measure_image(SenseSystem<Real>& system, double lambda, double data_scale, DataFit& fit);

}  // namespace eigenstep
