#include "sparse/storage/partition.hpp"

#include <numeric>
#include <string>

#include "core/memory.hpp"

namespace eigenstep {
namespace {

Index reals_each(Field field) { return field == Field::real ? 1 : 2; }

}  // namespace

Range own_scalars(const Space& space) {
  const Index reals = reals_each(space.field());
  return {space.first() / reals, (space.first() + space.local_size()) / reals};
}

Index scalar_count(const Space& space) { return space.size() / reals_each(space.field()); }

Space balanced_space(Index size, Field field, std::vector<std::int64_t> entries, const Communicator& ranks) {
  // The passes over a row's elements of the vectors move about as many bytes as this many entries.
  constexpr Index entries_per_row = 8;
  const Index rows_each = Block::capacity / reals_each(field);
  ranks.sum(entries);
  std::vector<Index> work_before{0};
  for (const Index count : entries) {
    work_before.push_back(work_before.back() + count + entries_per_row * rows_each);
  }
  const auto start = [&](Index rank) {
    const Index share = work_before.back() * rank / ranks.size();
    auto block = std::lower_bound(work_before.begin(), work_before.end(), share);
    if (block != work_before.begin() && share - block[-1] < *block - share) --block;
    return std::min(size, (block - work_before.begin()) * rows_each);
  };
  return Space::from_local_size(reals_each(field) * (start(ranks.rank() + 1) - start(ranks.rank())), ranks,
                                field);
}

std::vector<Index> exchange_counts(std::span<const Index> counts, const Communicator& ranks) {
  std::vector<Index> received(ranks.size());
  std::vector<Communicator::Outgoing> outgoing;
  std::vector<Communicator::Incoming> incoming;
  for (int rank = 0; rank < ranks.size(); ++rank) {
    outgoing.push_back({rank, std::as_bytes(counts.subspan(rank, 1))});
    incoming.push_back({rank, std::as_writable_bytes(std::span(&received[rank], 1))});
  }
  ranks.exchange(outgoing, incoming);
  return received;
}

Redistribution::Redistribution(Range own, Range wanted, const Communicator& ranks) : ranks_(ranks) {
  const auto pieces = [&](Range local, Range of_other_end) {
    std::vector<Piece> list;
    const std::vector<Range> others = ranks.gather(of_other_end);
    for (int rank = 0; rank < ranks.size(); ++rank) {
      const Range shared = overlap(local, others[rank]);
      if (!shared.empty()) list.push_back({rank, {shared.first - local.first, shared.last - local.first}});
    }
    return list;
  };
  sent_ = pieces(own, wanted);
  received_ = pieces(wanted, own);
  outgoing_.reserve(std::max(sent_.size(), received_.size()));
  incoming_.reserve(outgoing_.capacity());
}

Redistribution Redistribution::between_ranks() const {
  Redistribution others = *this;
  for (std::vector<Piece>* pieces : {&others.sent_, &others.received_}) {
    std::erase_if(*pieces, [&](const Piece& piece) { return piece.rank == ranks_.rank(); });
  }
  return others;
}

Redistribution Redistribution::of_entries(std::span<const Index> own_starts,
                                          std::span<const Index> wanted_starts) const {
  Redistribution entries = *this;
  for (auto& [rank, rows] : entries.sent_) rows = {own_starts[rows.first], own_starts[rows.last]};
  for (auto& [rank, rows] : entries.received_) rows = {wanted_starts[rows.first], wanted_starts[rows.last]};
  return entries;
}

void Redistribution::transfer(const std::vector<Piece>& sent, const void* from,
                              const std::vector<Piece>& received, void* to, Index bytes_each) const {
  const auto list = [bytes_each](auto& messages, const std::vector<Piece>& pieces, auto* bytes) {
    messages.clear();
    for (const auto& [rank, elements] : pieces) {
      if (elements.empty()) continue;
      messages.push_back(
          {rank, std::span(bytes + elements.first * bytes_each, elements.size() * bytes_each)});
    }
  };
  list(outgoing_, sent, static_cast<const std::byte*>(from));
  list(incoming_, received, static_cast<std::byte*>(to));
  ranks_.exchange(outgoing_, incoming_);
}

void check_matrix_size(Index rows, Index columns, std::size_t scalar_bytes, const Communicator& ranks) {
  const std::string matrix = "a matrix of " + std::to_string(rows) + " x " + std::to_string(columns);
  ranks.together([&] {
    if (rows < 1 || columns < 1) throw Error(matrix + " is empty: it needs at least one row and one column");
    // A solve holds about this many vectors of each length.
    constexpr double vectors = 3;
    const double scalars = vectors * (static_cast<double>(rows) + static_cast<double>(columns));
    require_memory(scalars * static_cast<double>(scalar_bytes) / ranks.size(), "solving with " + matrix);
  });
}

}  // namespace eigenstep
