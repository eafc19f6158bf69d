// Times two ranks that swap messages of growing length, as neighbours swap halos. It prints bytes and
// seconds.
#include <mpi.h>

#include <algorithm>
#include <cstdio>
#include <vector>

int main() {
  MPI_Init(nullptr, nullptr);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  for (int size = 8; size <= 1 << 21; size *= 4) {
    std::vector<char> out(size), in(size);
    std::vector<double> times(101);
    for (double& time : times) {
      const double start = MPI_Wtime();
      MPI_Sendrecv(out.data(), size, MPI_BYTE, 1 - rank, 0, in.data(), size, MPI_BYTE, 1 - rank, 0,
                   MPI_COMM_WORLD, MPI_STATUS_IGNORE);
      time = MPI_Wtime() - start;
    }
    std::sort(times.begin(), times.end());
    if (rank == 0) std::printf("%d %g\n", size, times[times.size() / 2]);
  }
  MPI_Finalize();
}
