#pragma once

#include <eigenstep/space.hpp>

#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// For use before the work. Throws Error unless the name's extension is that of a vector file.
void check_vector_output(const std::string& path);

/// Every rank must call this. The parts pass through the root a stretch at a time, so only it touches the
/// file. `part` holds this rank's part of each of the `columns`, one column after another.
void add_vector(Outputs& outputs, const std::string& path, const Space& space, std::span<const double> part,
                Index columns = 1);

}  // namespace eigenstep::io
