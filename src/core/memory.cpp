#include "core/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <eigenstep/buffer.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <new>

namespace eigenstep {
namespace {

constexpr std::align_val_t cache_line{64};
constexpr std::size_t huge_page = std::size_t{2} << 20;

/// From half a huge page on, one fault that clears it costs less than the faults of its small pages.
bool is_large(std::size_t bytes) { return bytes >= huge_page / 2; }

std::size_t whole_pages(std::size_t bytes) { return (bytes + huge_page - 1) / huge_page * huge_page; }

/// Memory that several processes may draw on: a node's, or what a control group allows. Past the latter the
/// kernel would kill a process without a word.
struct MemoryPool {
  std::size_t identity = 0;
  double bytes = HUGE_VAL;
};
using MemoryPools = std::array<MemoryPool, 8>;

/// The node, and then this process's control group and those above it, as far as they have limits.
MemoryPools find_pools() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  const auto identity = [&](const std::string& group) {
    return std::hash<std::string>()(host.data() + group);
  };
  const double physical = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(getpagesize());
  MemoryPools pools{MemoryPool{identity(":"), physical}};
  std::size_t count = 1;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool is_unified = line.starts_with("0::");
    if (!is_unified && line.find(":memory:") == std::string::npos) continue;
    for (std::string group = line.substr(line.find(":/") + 1) + '/'; group.starts_with('/');) {
      group.erase(group.rfind('/'));
      std::ifstream file(is_unified ? "/sys/fs/cgroup" + group + "/memory.max"
                                    : "/sys/fs/cgroup/memory" + group + "/memory.limit_in_bytes");
      if (double bytes = 0; file >> bytes && bytes < physical && count < pools.size())
        pools[count++] = {identity(group), bytes};
    }
  }
  return pools;
}

const MemoryPools& own_pools() {
  static const MemoryPools pools = find_pools();
  return pools;
}

double process_limit() {
  rlimit address_space{};
  getrlimit(RLIMIT_AS, &address_space);
  auto limit = static_cast<double>(address_space.rlim_cur);
  for (const MemoryPool& pool : own_pools()) limit = std::min(limit, pool.bytes);
  return limit;
}

/// This rank's even share of the pool in which that is least.
std::atomic<double> share_of_memory = HUGE_VAL;

void* map_huge_pages(std::size_t bytes) {
  const std::size_t length = whole_pages(bytes);
  void* mapped =
      mmap(nullptr, length + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;
  const auto address = reinterpret_cast<std::uintptr_t>(mapped);
  const std::size_t before = whole_pages(address) - address;
  char* aligned = static_cast<char*>(mapped) + before;
  if (before > 0) munmap(mapped, before);
  munmap(aligned + length, huge_page - before);
#ifdef MADV_HUGEPAGE
  madvise(aligned, length, MADV_HUGEPAGE);
#endif
  return aligned;
}

}  // namespace

std::string describe_bytes(double bytes) {
  constexpr std::array units{"bytes", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%.3g %s", bytes, units[unit]);
  return text.data();
}

void require_memory_alone(double bytes, std::string_view what) {
  if (const double limit = process_limit(); bytes > limit) {
    throw Error(std::string(what) + " needs " + describe_bytes(bytes) +
                " of memory, and this process may have " + describe_bytes(limit));
  }
}

void require_memory(double bytes, std::string_view what) {
  if (const double share = share_of_memory; bytes > share && share < process_limit()) {
    throw Error(std::string(what) + " needs " + describe_bytes(bytes) +
                " of memory on each rank, and each of those that share this node may have " +
                describe_bytes(share) + "; use more nodes");
  }
  require_memory_alone(bytes, what);
}

void share_memory_among(const Communicator& ranks) {
  const std::vector<MemoryPools> all = ranks.gather(own_pools());
  for (const MemoryPool& pool : own_pools()) {
    const auto users = std::ranges::count_if(all, [&](const MemoryPools& pools) {
      return std::ranges::count(pools, pool.identity, &MemoryPool::identity) > 0;
    });
    share_of_memory = std::min<double>(share_of_memory, pool.bytes / static_cast<double>(users));
  }
}

std::unique_ptr<void, detail::Release> detail::allocate_zeros(Index count, std::size_t element_bytes) {
  if (count < 0) throw Error("an array cannot have " + std::to_string(count) + " elements");
  const double wanted = static_cast<double>(count) * static_cast<double>(element_bytes);
  if (wanted > huge_page) require_memory_alone(wanted, "an array");
  const std::size_t bytes = static_cast<std::size_t>(count) * element_bytes;
  if (bytes == 0) return {nullptr, Release{0}};
  if (!is_large(bytes)) return {std::memset(::operator new(bytes, cache_line), 0, bytes), Release{bytes}};
  void* memory = map_huge_pages(bytes);
  if (memory == nullptr) throw Error("out of memory: another " + describe_bytes(wanted) + " was needed");
  return {memory, Release{bytes}};
}

void detail::Release::operator()(void* memory) const {
  if (is_large(bytes)) {
    munmap(memory, whole_pages(bytes));
  } else {
    ::operator delete(memory, cache_line);
  }
}

}  // namespace eigenstep
