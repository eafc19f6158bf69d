// Counts, times and delays a program's messages through MPI's profiling interface. Load it with LD_PRELOAD.
//   SHIM_OUTPUT    where the first rank writes the totals, as JSON
//   SHIM_DELAY_US  microseconds added to each message's latency; the ranks must share a node, for its clock
//   SHIM_RANKS     delay a reduction as if it were over this many ranks
#include <mpi.h>

#include <array>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <string>
#include <vector>

namespace {

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void wait_until(double time) {
  while (now() < time) {
  }
}

double delay() {
  static const char* const microseconds = std::getenv("SHIM_DELAY_US");
  static const double seconds = microseconds != nullptr ? std::atof(microseconds) * 1e-6 : 0;
  return seconds;
}

/// An exchange is a wait for messages, and a reduction is any call in which all ranks take part.
enum Total {
  messages,
  bytes,
  exchanges,
  reductions,
  bytes_read,
  peak_bytes,
  exchange_seconds,
  reduction_seconds,
  total_count
};
std::array<double, total_count> totals{};

class Timer {
 public:
  explicit Timer(Total total) : total_(total) {}
  ~Timer() { totals[total_] += now() - start_; }

 private:
  Total total_;
  double start_ = now();
};

/// A delayed message is followed by the time at which it was sent, so that the receiver can compute
/// meanwhile, as it would on a slow network.
constexpr int timestamp_tag = 32'000;
std::vector<std::pair<int, MPI_Comm>> awaited_timestamps;

/// Recursive doubling sends ⌈log₂ P⌉ messages one after another, and each is delayed.
int after_collective(int status, MPI_Comm comm) {
  ++totals[reductions];
  static const char* const imitated = std::getenv("SHIM_RANKS");
  int ranks = 0;
  PMPI_Comm_size(comm, &ranks);
  if (imitated != nullptr) ranks = std::atoi(imitated);
  if (delay() > 0) wait_until(now() + std::ceil(std::log2(ranks)) * delay());
  return status;
}

/// The number after `key` in one of this process's files of /proc.
double process_figure(const char* path, const std::string& key) {
  std::ifstream file(path);
  for (std::string word; file >> word && word != key;) {
  }
  double figure = 0;
  file >> figure;
  return figure;
}

}  // namespace

int MPI_Isend(const void* buffer, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
              MPI_Request* request) {
  const Timer timer(exchange_seconds);
  int size = 0;
  PMPI_Type_size(type, &size);
  ++totals[messages];
  totals[bytes] += static_cast<double>(count) * size;
  const double sent = now();
  const int status = PMPI_Isend(buffer, count, type, rank, tag, comm, request);
  if (delay() > 0) PMPI_Send(&sent, 1, MPI_DOUBLE, rank, timestamp_tag, comm);
  return status;
}

int MPI_Irecv(void* buffer, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
              MPI_Request* request) {
  const Timer timer(exchange_seconds);
  if (delay() > 0) awaited_timestamps.emplace_back(rank, comm);
  return PMPI_Irecv(buffer, count, type, rank, tag, comm, request);
}

int MPI_Waitall(int count, MPI_Request* requests, MPI_Status* statuses) {
  const Timer timer(exchange_seconds);
  if (count > 0) ++totals[exchanges];
  const int status = PMPI_Waitall(count, requests, statuses);
  for (const auto& [rank, comm] : awaited_timestamps) {
    double sent = 0;
    PMPI_Recv(&sent, 1, MPI_DOUBLE, rank, timestamp_tag, comm, MPI_STATUS_IGNORE);
    wait_until(sent + delay());
  }
  awaited_timestamps.clear();
  return status;
}

int MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
  const Timer timer(reduction_seconds);
  return after_collective(PMPI_Allreduce(in, out, count, type, operation, comm), comm);
}

int MPI_Allgather(const void* in, int count, MPI_Datatype type, void* out, int out_count,
                  MPI_Datatype out_type, MPI_Comm comm) {
  const Timer timer(reduction_seconds);
  return after_collective(PMPI_Allgather(in, count, type, out, out_count, out_type, comm), comm);
}

int MPI_Bcast(void* buffer, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  const Timer timer(reduction_seconds);
  return after_collective(PMPI_Bcast(buffer, count, type, root, comm), comm);
}

/// The counts are the busiest rank's, and the times the ranks' mean.
int MPI_Finalize() {
  totals[bytes_read] = process_figure("/proc/self/io", "rchar:");
  totals[peak_bytes] = 1024 * process_figure("/proc/self/status", "VmHWM:");
  std::array<double, total_count> most{}, sum{};
  int rank = 0, ranks = 0;
  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  PMPI_Comm_size(MPI_COMM_WORLD, &ranks);
  PMPI_Reduce(totals.data(), most.data(), total_count, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_WORLD);
  PMPI_Reduce(totals.data(), sum.data(), total_count, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
  if (const char* path = std::getenv("SHIM_OUTPUT"); path != nullptr && rank == 0) {
    std::ofstream file(path);
    file.precision(17);
    file << R"({"messages": )" << most[messages] << R"(, "bytes": )" << most[bytes] << R"(, "reductions": )"
         << most[reductions] << R"(, "exchanges": )" << most[exchanges] << R"(, "bytes_read": )"
         << most[bytes_read] << R"(, "peak_bytes": )" << most[peak_bytes] << R"(, "exchange_seconds": )"
         << sum[exchange_seconds] / ranks << R"(, "reduction_seconds": )" << sum[reduction_seconds] / ranks
         << "}\n";
  }
  return PMPI_Finalize();
}
