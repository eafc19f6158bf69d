// The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996), with its `vector` objects.
#pragma once

#include "io/bytes/text_file.hpp"
#include "sparse/matrix/entry_list.hpp"

namespace eigenstep::io {

/// Whether the line is a banner, or an attempt at one.
bool resembles_matrix_market_banner(std::string_view line);

/// Every rank must call this. A vector is a matrix of one column.
AnyEntryList read_matrix_market(TextFile& file, const Communicator& ranks);

}  // namespace eigenstep::io
