#include "common/ranks.hpp"

#include <fmt/format.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <thread>

#include "common/terminal.hpp"

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

namespace eigenstep::cli {

namespace {

void print_failure(const std::string& failure) { write_message("eigenstep: " + failure); }

#ifdef EIGENSTEP_WITH_MPI

/// While MPI starts: this process, and whether it speaks. MPI may fork a helper, whose exit is its own
/// affair.
std::atomic<pid_t> starting_process = 0;
bool speaks_while_starting = false;

/// An MPI that cannot start ends the process, and as a rule with 1, which here means "not converged".
void leave_if_starting() {
  if (starting_process != getpid()) return;
  if (speaks_while_starting) {
    print_failure(
        "MPI could not start. Use the mpirun of the MPI it was built with, or srun --mpi=pmix, and launch "
        "each command by itself. To run the processes as separate jobs, set EIGENSTEP_MPI=OFF");
  }
  syscall(SYS_exit_group, static_cast<int>(ExitCode::bad_input));
}

void start_mpi(bool speaks) {
  speaks_while_starting = speaks;
  starting_process = getpid();
  std::atexit(leave_if_starting);
  int provided = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS) leave_if_starting();
  starting_process = 0;
}

// The library talks on a duplicate of MPI_COMM_WORLD, which leaves the original free for what follows.

bool completes_within(MPI_Request& request, double seconds) {
  for (const Stopwatch clock; clock.seconds() < seconds;) {
    int complete = 0;
    MPI_Test(&request, &complete, MPI_STATUS_IGNORE);
    if (complete != 0) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return false;
}

/// For a rank that failed and finds others missing. It tells the ranks above it, so only the lowest speaks.
[[noreturn]] void abort_all(const Communicator& world, const std::string& failure) {
  for (int rank = world.rank() + 1; rank < world.size(); ++rank) {
    MPI_Request notice{};
    MPI_Isend(nullptr, 0, MPI_BYTE, rank, 0, MPI_COMM_WORLD, &notice);
    MPI_Request_free(&notice);
  }
  MPI_Request lower_failure{};
  MPI_Irecv(nullptr, 0, MPI_BYTE, MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &lower_failure);
  if (completes_within(lower_failure, 0.5)) {
    std::this_thread::sleep_for(std::chrono::seconds(10));
  } else {
    print_failure(failure);
  }
  MPI_Abort(MPI_COMM_WORLD, static_cast<int>(ExitCode::bad_input));
  std::abort();
}

ExitCode agree(const Communicator& world, ExitCode code, const std::string& failure) {
  // One maximum gives both the gravest code and the lowest rank that failed.
  std::array<int, 2> outcome = {static_cast<int>(code), failure.empty() ? 0 : world.size() - world.rank()};
  MPI_Request agreement{};
  MPI_Iallreduce(MPI_IN_PLACE, outcome.data(), 2, MPI_INT, MPI_MAX, MPI_COMM_WORLD, &agreement);
  constexpr double limits = 3;
  if (!failure.empty() && !completes_within(agreement, limits)) abort_all(world, failure);
  MPI_Wait(&agreement, MPI_STATUS_IGNORE);
  if (outcome[1] == 0) return static_cast<ExitCode>(outcome[0]);
  if (world.rank() == world.size() - outcome[1]) print_failure(failure);
  return ExitCode::bad_input;
}

#endif

}  // namespace

void Ranks::start([[maybe_unused]] bool even_alone) {
#ifdef EIGENSTEP_WITH_MPI
  if (has_started_ || (launch_.size == 1 && !even_alone) || !launch_.can_join) return;
  start_mpi(launch_.speaks);
  has_started_ = true;
  if (launch_.size == 1) return;
  world_ = make_communicator(MPI_COMM_WORLD);
  if (world_.size() > 1) launch_.speaks = world_.is_root();
#endif
}

const Communicator& Ranks::world() const {
  if (world_.size() > 1 || (launch_.size <= 1 && launch_.rank == 0)) return world_;
#ifdef EIGENSTEP_WITH_MPI
  const char* cause =
      "MPI did not join them. Use the mpirun of the MPI it was built with, or srun --mpi=pmix";
#else
  const char* cause = "this build has no MPI. Start one process, or build with -DEIGENSTEP_MPI=ON";
#endif
  throw Error(fmt::format(
      "several processes were launched, but {}. To run them as separate jobs, set EIGENSTEP_MPI=OFF", cause));
}

ExitCode Ranks::leave(ExitCode code, const std::string& failure) {
  // The other ranks may be waiting for this one to start.
  if (!failure.empty()) start();
  if (world_.size() == 1 && !failure.empty() && is_first()) print_failure(failure);
#ifdef EIGENSTEP_WITH_MPI
  if (world_.size() > 1) code = agree(world_, code, failure);
  world_ = {};
  if (has_started_) MPI_Finalize();
#endif
  return code;
}

}  // namespace eigenstep::cli

#ifdef OPEN_MPI
/// Open MPI gives up through _exit, which runs no handlers. A program's own definition takes precedence.
extern "C" void _exit(int status) {  // NOLINT(bugprone-reserved-identifier,readability-*)
  eigenstep::cli::leave_if_starting();
  for (;;) syscall(SYS_exit_group, status);
}
#endif
