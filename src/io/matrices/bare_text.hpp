// A vector as bare numbers: one a line, or all on one line. Complex ones are spelled (1+2j) or 1+2i.
#pragma once

#include "io/bytes/text_file.hpp"
#include "sparse/matrix/entry_list.hpp"

namespace eigenstep::io {

/// Every rank must call this.
AnyEntryList read_bare_text(TextFile& file, const Communicator& ranks);

}  // namespace eigenstep::io
