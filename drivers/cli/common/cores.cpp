#include "common/cores.hpp"

#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <limits>
#include <vector>

namespace eigenstep::cli {

namespace {

struct Placement {
  std::array<char, 64> host{};
  cpu_set_t cores{};
};

cpu_set_t bound_cores() {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  // Under OMP_PROC_BIND this thread is already pinned to one place, and only OpenMP knows the others.
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> ids(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, ids.data());
    for (const int id : ids) CPU_SET(id, &cores);
  }
  if (CPU_COUNT(&cores) == 0 && sched_getaffinity(0, sizeof cores, &cores) != 0) {
    for (int id = 0; id < std::min(omp_get_num_procs(), CPU_SETSIZE); ++id) CPU_SET(id, &cores);
  }
  return cores;
}

/// The cores' worth of time that a container may use, from control groups of either version.
double container_quota() {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period)) {
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") >> quota;
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::ceil(quota / period) : std::numeric_limits<double>::infinity();
}

}  // namespace

int usable_cores(const Communicator& world) {
  Placement own{.cores = bound_cores()};
  gethostname(own.host.data(), own.host.size() - 1);
  std::vector<Placement> on_node = world.gather(own);
  std::erase_if(on_node, [&](const Placement& other) { return other.host != own.host; });

  double share = 0;
  for (int id = 0; id < CPU_SETSIZE; ++id) {
    const auto has_core = [id](const Placement& rank) { return CPU_ISSET(id, &rank.cores) != 0; };
    if (has_core(own))
      share += 1.0 / static_cast<double>(std::count_if(on_node.begin(), on_node.end(), has_core));
  }
  share = std::min(share, container_quota() / static_cast<double>(on_node.size()));
  constexpr double rounding = 1e-9;  // Six sixths must make a core.
  return std::max(1, static_cast<int>(share + rounding));
}

void spread_threads(int threads) {
  cpu_set_t all;
  if (threads < 2 || omp_get_proc_bind() != omp_proc_bind_false ||
      sched_getaffinity(0, sizeof all, &all) != 0)
    return;
  std::vector<int> ids;
  for (int step = 0, own = std::max(sched_getcpu(), 0); step < CPU_SETSIZE; ++step) {
    if (CPU_ISSET((own + step) % CPU_SETSIZE, &all)) ids.push_back((own + step) % CPU_SETSIZE);
  }
  // With one thread more than there are cores, GNU OpenMP's parent sleeps instead of spinning. Where cores
  // are to spare, the scheduler knows best which are idle.
  if (threads != std::ssize(ids)) return;
#pragma omp parallel num_threads(threads + 1)
  {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(ids[std::min(omp_get_thread_num(), threads - 1)], &one);
    if (sched_setaffinity(0, sizeof one, &one) == 0) sched_setaffinity(0, sizeof all, &all);
  }
}

}  // namespace eigenstep::cli
