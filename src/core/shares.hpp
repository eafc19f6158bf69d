#pragma once

#include <eigenstep/communicator.hpp>

#include <algorithm>

namespace eigenstep {

/// The indices from 0 up to some count, of which each rank has consecutive ones, in rank order.
class Shares {
 public:
  /// Even shares, which start at multiples of `unit`.
  Shares(Index count, Communicator ranks, Index unit = 1) : ranks_(std::move(ranks)) {
    const Index units = (count + unit - 1) / unit, size = ranks_.size();
    for (Index rank = 0; rank <= size; ++rank) starts_.push_back(std::min(count, units * rank / size * unit));
  }
  /// `starts` has each rank's first index, and then the count.
  Shares(std::vector<Index> starts, Communicator ranks)
      : ranks_(std::move(ranks)), starts_(std::move(starts)) {}

  const Communicator& ranks() const { return ranks_; }
  Index count() const { return starts_.back(); }
  Index first(int rank) const { return starts_[rank]; }
  Index size(int rank) const { return starts_[rank + 1] - starts_[rank]; }
  int owner_of(Index index) const {
    return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), index) - starts_.begin()) - 1;
  }

  /// This rank's.
  Index first() const { return first(ranks_.rank()); }
  Index size() const { return size(ranks_.rank()); }
  Index end() const { return first() + size(); }

 private:
  Communicator ranks_;
  std::vector<Index> starts_;
};

/// Messages that are gathered and then exchanged at once. Empty ones are left out.
class Messages {
 public:
  template <class T>
  void send(int rank, const T* values, Index count) {
    if (count > 0) outgoing_.push_back({rank, std::as_bytes(std::span(values, count))});
  }
  template <class T>
  void receive(int rank, T* values, Index count) {
    if (count > 0) incoming_.push_back({rank, std::as_writable_bytes(std::span(values, count))});
  }
  void exchange(const Communicator& ranks) const { ranks.exchange(outgoing_, incoming_); }

 private:
  std::vector<Communicator::Outgoing> outgoing_;
  std::vector<Communicator::Incoming> incoming_;
};

/// An array of planes, which all have the same elements, is shared out in one of two ways. A *slab* is all of
/// a rank's planes. Its *pencils* are its share of the elements, in every plane. Every rank calls these.
template <class T>
void slabs_to_pencils(const Shares& planes, const Shares& elements, const T* slab, T* pencils) {
  Messages messages;
  for (int rank = 0; rank < planes.ranks().size(); ++rank) {
    for (Index own = 0; own < planes.size(); ++own)
      messages.send(rank, slab + own * elements.count() + elements.first(rank), elements.size(rank));
    for (Index plane = planes.first(rank); plane < planes.first(rank + 1); ++plane)
      messages.receive(rank, pencils + plane * elements.size(), elements.size());
  }
  messages.exchange(planes.ranks());
}

/// A slab that is not empty also gets the `overlap` planes after it, round the array's end.
template <class T>
void pencils_to_slabs(const Shares& planes, const Shares& elements, const T* pencils, T* slab,
                      Index overlap = 0) {
  const auto wanted = [&](int rank) { return planes.size(rank) > 0 ? planes.size(rank) + overlap : 0; };
  Messages messages;
  for (int rank = 0; rank < planes.ranks().size(); ++rank) {
    for (Index i = 0; i < wanted(rank); ++i) {
      const Index plane = (planes.first(rank) + i) % planes.count();
      messages.send(rank, pencils + plane * elements.size(), elements.size());
    }
    for (Index own = 0; own < wanted(planes.ranks().rank()); ++own)
      messages.receive(rank, slab + own * elements.count() + elements.first(rank), elements.size(rank));
  }
  messages.exchange(planes.ranks());
}

/// Gives every rank all of `values`, where each was written by one rank and left as zero bytes by the others.
template <class T>
void share_list(const Communicator& ranks, std::vector<T>& values) {
  constexpr std::size_t at_once = 1 << 18;
  for (auto rest = std::as_writable_bytes(std::span(values)); ranks.size() > 1 && !rest.empty();) {
    const std::size_t size = std::min(at_once, rest.size());
    std::vector<std::int64_t> words((size + 7) / 8);
    auto* bytes = reinterpret_cast<std::byte*>(words.data());
    std::copy_n(rest.data(), size, bytes);
    ranks.sum(words);
    std::copy_n(bytes, size, rest.data());
    rest = rest.subspan(size);
  }
}

}  // namespace eigenstep
