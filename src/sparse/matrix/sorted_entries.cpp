#include "sparse/matrix/sorted_entries.hpp"

#include <array>
#include <numeric>

#include "core/parallel.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// Calls visit(row, column, value) for each entry and mirror image.
template <class Scalar, class Visit>
void visit_entries(const Buffer<Entry<Scalar>>& batch, Symmetry symmetry, const Visit& visit) {
  for (const auto& [row, column, value] : batch) {
    if (value == Scalar{}) continue;
    visit(row, column, value);
    if (symmetry == Symmetry::general || row == column) continue;
    visit(column, row,
          symmetry == Symmetry::symmetric   ? value
          : symmetry == Symmetry::hermitian ? conjugate(value)
                                            : -value);
  }
}

template <class Scalar>
Space balanced_columns(const EntryList<Scalar>& list, const Communicator& ranks) {
  std::vector<std::int64_t> counts(divide_up(list.columns, block_rows<Scalar>));
  for (const Buffer<Entry<Scalar>>& batch : list.batches) {
    if (ranks.size() == 1) break;
    for (const Entry<Scalar>& entry : batch) ++counts[entry.column / block_rows<Scalar>];
  }
  return balanced_space(list.columns, field_of<Scalar>, std::move(counts), ranks);
}

template <class Scalar>
SparseMatrix<Scalar> pack(SortedEntries<Scalar>& entries, const Space& range, const Space& domain) {
  entries.deliver(own_scalars(range));
  const auto source = [&](Index first, Index count, RowBlock<Scalar>& block) {
    entries.get_rows(first, count, block);
  };
  return SparseMatrix<Scalar>(std::make_shared<PackedMatrix<Scalar>>(range, domain, source));
}

}  // namespace

template <class Scalar>
SortedEntries<Scalar>::SortedEntries(EntryList<Scalar> list, Communicator ranks)
    : ranks_(std::move(ranks)), rows_(list.rows), parcels_(1) {
  ranks_.together([&] { fill_buckets(list); });
}

template <class Scalar>
void SortedEntries<Scalar>::fill_buckets(EntryList<Scalar>& list) {
  constexpr Index height = block_rows<Scalar>;
  const Index buckets = divide_up(rows_, height), batches = std::ssize(list.batches);
  const Index shares = std::min<Index>(available_threads(), batches);
  const auto for_each_batch = [&](const auto& work) {
    parallel_for(shares, [&](Index share, int) {
      for (Index batch = batches * share / shares; batch < batches * (share + 1) / shares; ++batch) {
        work(list.batches[batch], share);
      }
    });
  };

  // For each share, first its count in each bucket, and then where its next item there goes.
  std::vector<std::vector<Index>> next(shares, std::vector<Index>(buckets));
  for_each_batch([&](const Buffer<Entry<Scalar>>& batch, Index share) {
    Index* counts = next[share].data();
    visit_entries(batch, list.symmetry, [counts](Index row, Index, Scalar) { ++counts[row / height]; });
  });
  Parcel& parcel = parcels_.front();
  Index total = 0;
  for (Index bucket = 0; bucket < buckets; ++bucket) {
    parcel.starts.push_back(total);
    for (std::vector<Index>& places : next) total += std::exchange(places[bucket], total);
  }
  parcel.starts.push_back(total);

  parcel.items = Buffer<Item>(total);
  for_each_batch([&](Buffer<Entry<Scalar>>& batch, Index share) {
    Index* places = next[share].data();
    Item* items = parcel.items.data();
    visit_entries(batch, list.symmetry, [places, items](Index row, Index column, Scalar value) {
      items[places[row / height]++] = {static_cast<std::size_t>(column * height + row % height), value};
    });
    batch = {};
  });
}

template <class Scalar>
Space SortedEntries<Scalar>::balanced_rows() const {
  const std::vector<Index>& starts = parcels_.front().starts;
  std::vector<std::int64_t> counts(starts.size() - 1);
  std::transform(starts.begin() + 1, starts.end(), starts.begin(), counts.begin(), std::minus());
  return balanced_space(rows_, field_of<Scalar>, std::move(counts), ranks_);
}

/// A bucket that straddles two ranks' rows goes to both.
template <class Scalar>
void SortedEntries<Scalar>::deliver(Range own) {
  if (ranks_.size() == 1) return;
  const Index first_bucket = own.first / block_rows<Scalar>;
  const Range own_buckets{first_bucket, own.empty() ? first_bucket : divide_up(own.last, block_rows<Scalar>)};
  const std::vector<Range> buckets = ranks_.gather(own_buckets);
  const Parcel sent = std::move(parcels_.front());
  parcels_ = std::vector<Parcel>(ranks_.size());

  std::vector<Communicator::Outgoing> outgoing;
  std::vector<Communicator::Incoming> incoming;
  for (int rank = 0; rank < ranks_.size(); ++rank) {
    Parcel& parcel = parcels_[rank];
    parcel.first_bucket = first_bucket;
    parcel.starts.resize(own_buckets.size() + 1);
    const auto starts = std::span(sent.starts).subspan(buckets[rank].first, buckets[rank].size() + 1);
    outgoing.push_back({rank, std::as_bytes(starts)});
    incoming.push_back({rank, std::as_writable_bytes(std::span(parcel.starts))});
  }
  ranks_.exchange(outgoing, incoming);

  ranks_.together([&] {
    for (int rank = 0; rank < ranks_.size(); ++rank) {
      Parcel& parcel = parcels_[rank];
      const Index base = parcel.starts.front();
      for (Index& start : parcel.starts) start -= base;
      parcel.items = Buffer<Item>(parcel.starts.back());
      const Range items{sent.starts[buckets[rank].first], sent.starts[buckets[rank].last]};
      outgoing[rank].bytes = std::as_bytes(std::span(sent.items).subspan(items.first, items.size()));
      incoming[rank].bytes = std::as_writable_bytes(std::span(parcel.items));
    }
  });
  ranks_.exchange(outgoing, incoming);
  std::erase_if(parcels_, [](const Parcel& parcel) { return parcel.items.size() == 0; });
}

template <class Scalar>
void SortedEntries<Scalar>::get_rows(Index first, Index count, RowBlock<Scalar>& block) const {
  constexpr Index height = block_rows<Scalar>;
  std::vector<const Item*> sorted;
  for (Index bucket = first / height; bucket * height < first + count; ++bucket) {
    const auto for_each_item = [&](const auto& visit) {
      for (const Parcel& parcel : parcels_) {
        const Index* bounds = &parcel.starts[bucket - parcel.first_bucket];
        std::for_each(parcel.items.data() + bounds[0], parcel.items.data() + bounds[1], visit);
      }
    };
    // Each row's count, then its start, and at last its end.
    std::array<Index, height + 1> marks{};
    for_each_item([&](const Item& item) { ++marks[item.key % height + 1]; });
    std::partial_sum(marks.begin(), marks.end(), marks.begin());
    sorted.resize(marks.back());
    for_each_item([&](const Item& item) { sorted[marks[item.key % height]++] = &item; });

    const Range rows = overlap({0, height}, {first - bucket * height, first + count - bucket * height});
    for (Index row = rows.first; row < rows.last; ++row) {
      for (Index i = row == 0 ? 0 : marks[row - 1]; i < marks[row]; ++i) {
        block.add(static_cast<Index>(sorted[i]->key / height), sorted[i]->value);
      }
      block.end_row();
    }
  }
}

template <class Scalar>
SparseMatrix<Scalar> assemble(EntryList<Scalar> list, const Communicator& ranks) {
  check_matrix_size(list.rows, list.columns, sizeof(Scalar), ranks);
  std::optional<Space> domain;
  if (list.rows != list.columns) domain = balanced_columns(list, ranks);
  SortedEntries<Scalar> entries(std::move(list), ranks);
  const Space range = entries.balanced_rows();
  return pack(entries, range, domain.value_or(range));
}

template <class Scalar>
SparseMatrix<Scalar> assemble(EntryList<Scalar> list, const Space& range, const Space& domain) {
  SortedEntries<Scalar> entries(std::move(list), range.communicator());
  return pack(entries, range, domain);
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                             \
  template class SortedEntries<Scalar>;                                           \
  template SparseMatrix<Scalar> assemble(EntryList<Scalar>, const Communicator&); \
  template SparseMatrix<Scalar> assemble(EntryList<Scalar>, const Space&, const Space&);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
