// An object and coils for simulations. A 2D size may lie along any two axes.
#pragma once

#include <eigenstep/array.hpp>

namespace eigenstep {

/// The Shepp-Logan head in Toft's higher contrast, from 0 to 1, times a smooth phase. The forehead is at the
/// start of the first axis.
Array shepp_logan(const Extent& size);

/// Smooth sensitivities of coils round the object, with unit root sum of squares. A volume has two rings.
Array ring_of_coils(const Extent& size, Index coils);

}  // namespace eigenstep
