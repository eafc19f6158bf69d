#include "common/ranks.hpp"

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <thread>

#include "common/terminal.hpp"

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

namespace eigenstep::cli {

namespace {

/// The variables in which a launcher tells a process its rank and, but for PMIx, the number of ranks.
struct Launcher {
  const char* rank;
  const char* size;
};

// An sbatch script has SLURM_PROCID too, but only a task of srun has SLURM_STEP_NUM_TASKS. Slurm comes after
// the others because their mpirun may start its daemons through srun.
constexpr std::array launchers = {
    Launcher{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
    Launcher{"PMI_RANK", "PMI_SIZE"},
    Launcher{"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},
};
constexpr int unknown_size = 0;

std::optional<int> integer_variable(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? std::nullopt : std::optional(std::atoi(text));
}

/// This process's rank and the number of ranks.
std::pair<int, int> launch() {
  if (integer_variable("EIGENSTEP_MPI") == 0) return {0, 1};
  for (const Launcher& launcher : launchers) {
    const std::optional<int> rank = integer_variable(launcher.rank);
    const std::optional<int> size = integer_variable(launcher.size);
    if (rank && size) return {*rank, *size};
  }
  if (const std::optional<int> rank = integer_variable("PMIX_RANK")) return {*rank, unknown_size};
  return {0, 1};
}

void print_failure(const std::string& failure) { write_message("eigenstep: " + failure); }

#ifdef EIGENSTEP_WITH_MPI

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

Ranks::Ranks() {
  std::tie(launched_rank_, launched_size_) = launch();
#ifdef EIGENSTEP_WITH_MPI
  if (launched_size_ == 1) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  world_ = make_communicator(MPI_COMM_WORLD);
  if (world_.size() > 1) launched_rank_ = world_.rank();
#endif
}

const Communicator& Ranks::world() const {
  if (world_.size() > 1 || (launched_size_ <= 1 && is_first())) return world_;
#ifdef EIGENSTEP_WITH_MPI
  const char* cause =
      "MPI did not join them. Use the mpirun of the MPI it was built with, or srun --mpi=pmix";
#else
  const char* cause = "this build has no MPI. Start one process, or build with -DEIGENSTEP_MPI=ON";
#endif
  throw Error(fmt::format(
      "several processes were launched, but {}. To run them as separate jobs, set EIGENSTEP_MPI=0", cause));
}

ExitCode Ranks::leave(ExitCode code, const std::string& failure) {
  if (world_.size() == 1 && !failure.empty() && is_first()) print_failure(failure);
#ifdef EIGENSTEP_WITH_MPI
  if (world_.size() > 1) code = agree(world_, code, failure);
  world_ = {};
  if (launched_size_ != 1) MPI_Finalize();
#endif
  return code;
}

}  // namespace eigenstep::cli
