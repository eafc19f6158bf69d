#include "sparse/storage/halo.hpp"

#include <numeric>

namespace eigenstep {
namespace {

/// Cuts `bytes` into one message for each rank that has a count.
template <class Message, class Byte>
std::vector<Message> messages(std::span<Byte> bytes, std::span<const Index> counts, Index bytes_each) {
  std::vector<Message> list;
  for (int rank = 0; rank < std::ssize(counts); ++rank) {
    if (counts[rank] > 0) list.push_back({rank, bytes.first(counts[rank] * bytes_each)});
    bytes = bytes.subspan(counts[rank] * bytes_each);
  }
  return list;
}

}  // namespace

Halo::Halo(std::vector<Index> columns, const Space& space, Index scalar_bytes)
    : ranks_(space.communicator()), columns_(std::move(columns)) {
  using Outgoing = Communicator::Outgoing;
  using Incoming = Communicator::Incoming;
  const Range own = own_scalars(space);
  std::vector<Index> asked;
  for (const Range range : ranks_.gather(own))
    asked.push_back(count_below(range.last) - count_below(range.first));
  const std::vector<Index> offered = exchange_counts(asked, ranks_);

  ranks_.together([&] {
    wanted_.resize(std::accumulate(offered.begin(), offered.end(), Index{0}));
    sent_ = Buffer<std::byte>(std::ssize(wanted_) * scalar_bytes);
    received_ = Buffer<std::byte>(std::ssize(columns_) * scalar_bytes);
  });
  ranks_.exchange(messages<Outgoing>(std::as_bytes(std::span(columns_)), asked, sizeof(Index)),
                  messages<Incoming>(std::as_writable_bytes(std::span(wanted_)), offered, sizeof(Index)));
  for (Index& index : wanted_) index -= own.first;
  outgoing_ = messages<Outgoing>(std::span(sent_), offered, scalar_bytes);
  incoming_ = messages<Incoming>(std::span(received_), asked, scalar_bytes);
}

Index Halo::place_of(Index column) const {
  const Index place = count_below(column);
  return place < std::ssize(columns_) && columns_[place] == column ? place : -1;
}

Index Halo::count_below(Index column) const {
  return std::lower_bound(columns_.begin(), columns_.end(), column) - columns_.begin();
}

}  // namespace eigenstep
