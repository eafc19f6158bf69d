#include "proximal/redistribution.hpp"

#include <algorithm>

namespace eigenstep {
namespace {

std::vector<IndexRange> merged(std::vector<IndexRange> ranges) {
  std::sort(ranges.begin(), ranges.end(), [](IndexRange a, IndexRange b) { return a.first < b.first; });
  std::vector<IndexRange> disjoint;
  for (const IndexRange range : ranges) {
    if (disjoint.empty() || range.first > disjoint.back().end) disjoint.push_back(range);
    disjoint.back().end = std::max(disjoint.back().end, range.end);
  }
  return disjoint;
}

}  // namespace

std::vector<IndexRange> with_halo(IndexRange own, Index reach, Index period) {
  if (own.first == own.end) return {};
  std::vector<IndexRange> ranges{{own.first - reach, own.end + reach}};
  for (const Index at : {own.first, own.end - 1}) {
    const Index start = at / period * period;
    ranges.push_back({start, start + reach});
    ranges.push_back({start + period - reach, start + period});
  }
  return ranges;
}

template <class Real>
Redistribution<Real>::Redistribution(const Space& space, Ranges ranges) : space_(space) {
  const Communicator& ranks = space.communicator();
  if (ranks.size() == 1) return;
  const IndexRange own{space.first(), space.first() + space.local_size()};
  const std::vector<IndexRange> parts = ranks.gather(own);
  ranks.together([&] {
    const std::vector<IndexRange> wanted = merged(ranges(ranks.rank(), own));
    for (int rank = 0; rank < ranks.size(); ++rank) {
      owned_.add(rank, merged(ranges(rank, parts[rank])), own, own.first);
      wanted_.add(rank, wanted, parts[rank], 0);
    }
    // Only the pages that are written ever exist.
    inbox_ = Buffer<Real>(space.size());
    outbox_ = Buffer<Real>(space.size());
  });
}

template <class Real>
void Redistribution<Real>::Parcels::add(int rank, const std::vector<IndexRange>& wanted, IndexRange owned,
                                        Index origin) {
  Index size = 0;
  for (const IndexRange range : wanted) {
    const Index first = std::max(range.first, owned.first), end = std::min(range.end, owned.end);
    if (first >= end) continue;
    ranges.push_back({first - origin, end - origin});
    size += end - first;
  }
  if (size == 0) return;
  ends.push_back(ranges.size());
  const auto bytes = std::as_writable_bytes(std::span(contents.emplace_back(size).data(), size));
  outgoing.push_back({rank, bytes});
  incoming.push_back({rank, bytes});
}

template <class Real>
void Redistribution<Real>::Parcels::pack(const Real* from) {
  for (std::size_t message = 0, i = 0; message < ends.size(); ++message) {
    for (Real* to = contents[message].data(); i < ends[message]; ++i)
      to = std::copy(from + ranges[i].first, from + ranges[i].end, to);
  }
}

template <class Real>
void Redistribution<Real>::Parcels::unpack(Real* to) const {
  for (std::size_t message = 0, i = 0; message < ends.size(); ++message) {
    for (const Real* from = contents[message].data(); i < ends[message]; ++i) {
      const Index size = ranges[i].end - ranges[i].first;
      std::copy_n(from, size, to + ranges[i].first);
      from += size;
    }
  }
}

template <class Real>
const Real* Redistribution<Real>::fetch(std::span<const Real> part) const {
  if (space_.communicator().size() == 1) return part.data();
  owned_.pack(part.data());
  space_.communicator().exchange(owned_.outgoing, wanted_.incoming);
  wanted_.unpack(inbox_.data());
  return inbox_.data();
}

template <class Real>
Real* Redistribution<Real>::outbox(std::span<Real> part) const {
  return space_.communicator().size() == 1 ? part.data() : outbox_.data();
}

template <class Real>
void Redistribution<Real>::deliver(std::span<Real> part) const {
  if (space_.communicator().size() == 1) return;
  wanted_.pack(outbox_.data());
  space_.communicator().exchange(wanted_.outgoing, owned_.incoming);
  owned_.unpack(part.data());
}

template class Redistribution<float>;
template class Redistribution<double>;

}  // namespace eigenstep
