#include "common/launcher.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "internal.hpp"

namespace eigenstep::cli {
namespace {

bool is_set(const char* name) { return std::getenv(name) != nullptr; }

std::optional<int> integer_variable(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? std::nullopt : std::optional(std::atoi(text));
}

/// Nothing if the variable is empty or not set.
std::optional<bool> switch_variable(const char* name) {
  const char* text = std::getenv(name);
  const std::string word = io::lower_case(text == nullptr ? "" : text);
  if (word.empty()) return std::nullopt;
  if (word == "1" || word == "on" || word == "yes" || word == "true") return true;
  if (word == "0" || word == "off" || word == "no" || word == "false") return false;
  throw Error(fmt::format("{} is '{}'; set it to ON or OFF", name, io::printable(text)));
}

std::optional<Launch> launch_from(const char* rank_name, const char* size_name) {
  const std::optional<int> rank = integer_variable(rank_name), size = integer_variable(size_name);
  if (!rank || !size) return std::nullopt;
  return Launch{.rank = *rank, .size = *size, .speaks = *rank == 0};
}

/// Whether srun started this very process, and not a shell or a script that then did.
bool is_slurm_task() { return integer_variable("SLURM_TASK_PID") == getpid(); }

/// A command that was typed into `srun --pty` inherits the variables of its shell's task. The tasks of a
/// further srun inherit SLURM_PTY_PORT too, but have no terminal.
bool is_in_slurm_terminal() {
  if (!is_set("SLURM_PTY_PORT") || is_slurm_task()) return false;
  const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);
  return terminal >= 0 && close(terminal) == 0;
}

/// Cray's and Intel's MPI have ways of their own into Slurm.
bool has_process_manager() {
  return std::ranges::any_of(std::array{"PMIX_RANK", "PMI_CONTROL_PORT", "I_MPI_PMI_LIBRARY"}, is_set);
}

}  // namespace

Launch find_launch() {
  const std::optional<bool> wanted = switch_variable("EIGENSTEP_MPI");
  if (wanted == false) return {};
  // Slurm comes after the others because their mpirun may start its daemons through srun.
  if (const auto open_mpi = launch_from("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")) return *open_mpi;
  if (is_in_slurm_terminal()) return {};
  if (const auto pmi = launch_from("PMI_RANK", "PMI_SIZE")) return *pmi;
  // An sbatch script has SLURM_PROCID too, but only a task of srun has SLURM_STEP_NUM_TASKS.
  if (auto slurm = launch_from("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")) {
    slurm->can_join = has_process_manager() || wanted == true;
    if (slurm->can_join || is_slurm_task()) return *slurm;
    // The first task's shell may be the only one that runs us. If the second runs us too, it objects.
    slurm->speaks = slurm->rank == 1;
    return slurm->rank == 0 ? Launch{} : *slurm;
  }
  if (const std::optional<int> rank = integer_variable("PMIX_RANK"))
    return {.rank = *rank, .size = Launch::unknown_size, .speaks = *rank == 0};
  return {};
}

}  // namespace eigenstep::cli
