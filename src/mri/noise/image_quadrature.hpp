// The quadrature for λ from one image: a sample of its tiles.
#pragma once

#include "mri/tiles/sense_system.hpp"
#include "regularisation/lanczos_quadrature.hpp"

namespace eigenstep {

/// In the caller's units. `system` must hold the data of `encoding`. Every rank calls it and gets the same.
template <class Real>
QuadratureResult image_quadrature(SenseSystem<Real>& system, const Encoding<Real>& encoding,
                                  const QuadratureLimits& limits, const std::atomic<bool>* cancel);

}  // namespace eigenstep
