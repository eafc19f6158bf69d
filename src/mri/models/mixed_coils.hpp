#pragma once

#include <eigenstep/array.hpp>

namespace eigenstep {

/// `source` with its coils replaced by `mixing` times them, computed as it is read.
/// `mixing` is virtual coils x coils. If it is null, this is `source` itself.
std::shared_ptr<const ArraySource> mix_coils(std::shared_ptr<const ArraySource> source,
                                             std::shared_ptr<const Array> mixing);

}  // namespace eigenstep
