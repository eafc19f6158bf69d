// Matrices as NumPy and SciPy save them. Each rank keeps an equal share of the stored values. Nothing here
// communicates.
#pragma once

#include "io/bytes/input_file.hpp"
#include "sparse/matrix/entry_list.hpp"

namespace eigenstep::io {

/// A dense .npy array of one or two axes. One axis makes a column.
AnyEntryList read_npy_entries(const InputFile& file, const Communicator& ranks);

/// What scipy.sparse.save_npz writes, in any of its formats: csr, csc, coo, bsr and dia.
AnyEntryList read_npz_entries(const InputFile& file, const Communicator& ranks);

}  // namespace eigenstep::io
