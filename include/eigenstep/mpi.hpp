// The one header that mentions MPI. It is usable where EIGENSTEP_WITH_MPI is defined.
#pragma once

#include <mpi.h>

#include <eigenstep/communicator.hpp>

namespace eigenstep {

/// The ranks of `comm`, all of which must call this after MPI_Init. It works on a duplicate, so our messages
/// never meet the caller's.
Communicator make_communicator(MPI_Comm comm);

}  // namespace eigenstep
