#include <eigenstep/communicator.hpp>

#include <algorithm>
#include <exception>
#include <optional>
#include <string>

#include "core/memory.hpp"

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

namespace eigenstep {

#ifdef EIGENSTEP_WITH_MPI

/// The MPI calls behind a Communicator of more than one rank. MPI's default handler aborts on their errors.
struct Communicator::Handle {
  explicit Handle(MPI_Comm original) {
    MPI_Comm_dup(original, &comm);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);
    requests.reserve(2 * static_cast<std::size_t>(size));
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) MPI_Comm_free(&comm);
  }

  /// MPI counts in int, so anything longer goes in pieces.
  template <class T, class Call>
  static void in_pieces(std::span<T> values, const Call& call) {
    constexpr std::size_t most = (std::size_t{1} << 30) / sizeof(T);
    for (std::size_t first = 0; first < values.size(); first += most) {
      call(values.data() + first, static_cast<int>(std::min(most, values.size() - first)));
    }
  }

  void sum(std::span<std::int64_t> values) const {
    in_pieces(values, [&](std::int64_t* piece, int count) {
      MPI_Allreduce(MPI_IN_PLACE, piece, count, MPI_INT64_T, MPI_SUM, comm);
    });
  }
  void max(double& value) const { MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, comm); }
  void broadcast(std::span<std::byte> bytes, int root) const {
    in_pieces(bytes, [&](std::byte* piece, int count) { MPI_Bcast(piece, count, MPI_BYTE, root, comm); });
  }
  void gather(std::span<const std::byte> own, std::span<std::byte> all) const {
    const int count = static_cast<int>(own.size());
    MPI_Allgather(own.data(), count, MPI_BYTE, all.data(), count, MPI_BYTE, comm);
  }
  void start(const Incoming& message) {
    in_pieces(message.bytes, [&](std::byte* piece, int count) {
      MPI_Irecv(piece, count, MPI_BYTE, message.rank, 0, comm, &requests.emplace_back());
    });
  }
  void start(const Outgoing& message) {
    in_pieces(message.bytes, [&](const std::byte* piece, int count) {
      MPI_Isend(piece, count, MPI_BYTE, message.rank, 0, comm, &requests.emplace_back());
    });
  }
  void wait() {
    MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
    requests.clear();
  }

  MPI_Comm comm{};
  int rank = 0;
  int size = 1;
  std::vector<MPI_Request> requests;
};

Communicator make_communicator(MPI_Comm comm) {
  int initialized = 0;
  MPI_Initialized(&initialized);
  if (initialized == 0) throw Error("MPI has not been started: call MPI_Init before make_communicator");
  if (comm == MPI_COMM_NULL) throw Error("make_communicator was given MPI_COMM_NULL");
  int size = 0;
  MPI_Comm_size(comm, &size);
  if (size == 1) return {};
  Communicator ranks(std::make_shared<Communicator::Handle>(comm));
  share_memory_among(ranks);
  return ranks;
}

#else

/// Without MPI no handle is ever made, and every Communicator is one process.
struct Communicator::Handle {
  void sum(std::span<std::int64_t>) const {}
  void max(double&) const {}
  void broadcast(std::span<std::byte>, int) const {}
  void gather(std::span<const std::byte>, std::span<std::byte>) const {}
  void start(const Incoming&) {}
  void start(const Outgoing&) {}
  void wait() {}
  int rank = 0;
  int size = 1;
};

#endif

Communicator::Communicator(std::shared_ptr<Handle> handle)
    : handle_(std::move(handle)), rank_(handle_->rank), size_(handle_->size) {}

void Communicator::sum(std::span<std::int64_t> values) const {
  if (handle_) handle_->sum(values);
}

double Communicator::max(double value) const {
  if (handle_) handle_->max(value);
  return value;
}

void Communicator::broadcast(std::span<std::byte> bytes, int root) const {
  if (handle_) handle_->broadcast(bytes, root);
}

void Communicator::gather_bytes(std::span<const std::byte> own, std::span<std::byte> all) const {
  if (handle_) {
    handle_->gather(own, all);
  } else {
    std::copy(own.begin(), own.end(), all.begin());
  }
}

void Communicator::exchange(std::span<const Outgoing> outgoing, std::span<const Incoming> incoming,
                            FunctionRef<void()> meanwhile) const {
  const auto is_own = [this](const Incoming& message) { return message.rank == rank_; };
  for (const Incoming& message : incoming) {
    if (!is_own(message)) handle_->start(message);
  }
  auto own = incoming.begin();
  for (const Outgoing& message : outgoing) {
    if (message.rank != rank_) {
      handle_->start(message);
      continue;
    }
    own = std::find_if(own, incoming.end(), is_own);
    if (own == incoming.end() || own->bytes.size() != message.bytes.size()) {
      throw Error("a rank's message to itself has no matching receive");
    }
    std::copy(message.bytes.begin(), message.bytes.end(), (own++)->bytes.begin());
  }
  try {
    meanwhile();
  } catch (...) {
    if (handle_) handle_->wait();
    throw;
  }
  if (handle_) handle_->wait();
}

void Communicator::together(FunctionRef<void()> work) const {
  if (!handle_) return work();
  std::optional<std::string> failure;
  try {
    work();
  } catch (const std::exception& error) {
    failure = error.what();
  }
  const int lowest = size_ - static_cast<int>(max(failure ? size_ - rank_ : 0));
  if (lowest == size_) return;
  std::string message = failure.value_or("");
  std::size_t length = message.size();
  broadcast(std::as_writable_bytes(std::span(&length, 1)), lowest);
  message.resize(length);
  broadcast(std::as_writable_bytes(std::span(message)), lowest);
  throw Error(message);
}

}  // namespace eigenstep
