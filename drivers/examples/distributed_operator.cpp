// An operator of your own across MPI ranks: the tridiagonal matrix (−1, 2.1, −1), with its own halo exchange.
// Run it as `mpirun -n 4 example_distributed_operator`. Every rank count gives the same bits.
#include <eigenstep/make_operator.hpp>
#include <eigenstep/mpi.hpp>
#include <eigenstep/solver.hpp>

#include <iostream>

bool solve_on(MPI_Comm comm) {
  // The space gives each rank a contiguous share of the vector.
  const eigenstep::Communicator ranks = eigenstep::make_communicator(comm);
  const eigenstep::Space space(100'000, ranks);
  const eigenstep::Index n = space.local_size();
  const int left = ranks.rank() > 0 ? ranks.rank() - 1 : MPI_PROC_NULL;
  const int right = ranks.rank() + 1 < ranks.size() ? ranks.rank() + 1 : MPI_PROC_NULL;

  const auto A = eigenstep::make_operator<double>(space, [&](auto x, auto y) {
    double before = 0, after = 0;
    MPI_Sendrecv(x.data(), 1, MPI_DOUBLE, left, 0, &after, 1, MPI_DOUBLE, right, 0, comm, MPI_STATUS_IGNORE);
    MPI_Sendrecv(x.data() + n - 1, 1, MPI_DOUBLE, right, 0, &before, 1, MPI_DOUBLE, left, 0, comm,
                 MPI_STATUS_IGNORE);
    for (eigenstep::Index i = 0; i < n; ++i) {
      y[i] = 2.1 * x[i] - (i > 0 ? x[i - 1] : before) - (i + 1 < n ? x[i + 1] : after);
    }
  });

  const Eigen::VectorXd b = Eigen::VectorXd::Ones(n);
  Eigen::VectorXd x = Eigen::VectorXd::Zero(n);
  const eigenstep::Result result = eigenstep::cg(A, b, x, {.tolerance = 1e-10, .threads = 1});

  if (ranks.is_root()) std::cout << result.summary() << '\n';
  // Far from the ends, (2.1 − 1 − 1) x = 1.
  return result.converged() && std::abs(x[n / 2] - 10) < 1e-6;
}

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const bool solved = solve_on(MPI_COMM_WORLD);
  MPI_Finalize();
  return solved ? 0 : 1;
}
