#include <gmock/gmock.h>

#include <cstdlib>

#include "support/world.hpp"

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

namespace {
eigenstep::Communicator all_ranks;
}

const eigenstep::Communicator& eigenstep::test::world() { return all_ranks; }

int main(int argc, char** argv) {
  testing::InitGoogleMock(&argc, argv);
#ifdef EIGENSTEP_WITH_MPI
  if (std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr) {
    int provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    all_ranks = eigenstep::make_communicator(MPI_COMM_WORLD);
    const int status = RUN_ALL_TESTS();
    all_ranks = {};
    MPI_Finalize();
    return status;
  }
#endif
  return RUN_ALL_TESTS();
}
