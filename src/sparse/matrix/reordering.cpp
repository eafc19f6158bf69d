#include "sparse/matrix/reordering.hpp"

#include <limits>

#include "core/parallel.hpp"
#include "sparse/matrix/node_size.hpp"
#include "sparse/storage/ghosted_vector.hpp"

namespace eigenstep {
namespace {

/// Each visit to a row misses the cache, so the rows are fetched this many visits ahead.
constexpr Index lookahead = 8;

class BreadthFirstSearch {
 public:
  BreadthFirstSearch(const Buffer<Index>& starts, const Buffer<Column>& columns, Index node_size)
      : starts_(starts),
        columns_(columns),
        node_size_(static_cast<Column>(node_size)),
        order_(starts.size() - 1),
        is_seen_(order_.size()) {}

  /// The unknowns in their new order, or none if the graph is not a mesh's.
  Buffer<Column> run() && {
    // The shortest row that has a neighbour is likely to be in a corner, from where the levels are narrow.
    Column corner = 0;
    for (Column i = 0; i < order_.size(); ++i) {
      if (length(i) > node_size_ && (length(i) < length(corner) || length(corner) <= node_size_)) corner = i;
    }
    bool is_mesh = search_from(corner);
    for (Column i = 0; is_mesh && count_ < order_.size(); ++i) is_mesh = is_seen_[i] || search_from(i);
    return is_mesh ? std::move(order_) : Buffer<Column>();
  }

 private:
  Index length(Index row) const { return starts_[row + 1] - starts_[row]; }

  void add_node_of(Column unknown) {
    const Column first = node_size_ == 1 ? unknown : unknown - unknown % node_size_;
    for (Column i = first; i < first + node_size_; ++i) {
      is_seen_[i] = true;
      order_[count_++] = i;
    }
  }

  bool search_from(Column start) {
    Range level{count_, count_ + node_size_};
    for (add_node_of(start); !level.empty(); level = {level.last, count_}) {
      for (const Index next : level) {
        if (next + 2 * lookahead < count_) __builtin_prefetch(&starts_[order_[next + 2 * lookahead]]);
        if (next + lookahead < count_)
          __builtin_prefetch(columns_.data() + starts_[order_[next + lookahead]]);
        for (const Index at : Range{starts_[order_[next]], starts_[order_[next] + 1]}) {
          if (!is_seen_[columns_[at]]) add_node_of(columns_[at]);
        }
      }
      const Index found = count_ - level.last;
      if (found > 2048 * Index{node_size_} && found > 2 * level.size()) return false;
    }
    return true;
  }

  const Buffer<Index>& starts_;
  const Buffer<Column>& columns_;
  Column node_size_;
  Buffer<Column> order_;
  std::vector<bool> is_seen_;
  Index count_ = 0;
};

}  // namespace

std::optional<Reordering> Reordering::breadth_first(const AnyMatrix& matrix, Index node_size) {
  constexpr Index most_entries = 300'000'000;
  if (matrix.entries().value_or(most_entries) >= most_entries) return std::nullopt;
  Reordering found(matrix.range());
  const Communicator& ranks = matrix.range().communicator();
  const Range own = own_scalars(matrix.range()), held{0, ranks.is_root() ? scalar_count(matrix.range()) : 0};
  matrix.stored().with_entries([&]<class Scalar>(const SparseMatrix<Scalar>& entries) {
    if (node_size == 0) node_size = detect_node_size(entries.packed());
    const auto& whole = found.whole_.emplace<CompressedRows<Scalar>>(gather_rows(entries.packed(), held));
    ranks.together([&] {
      found.given_of_new_ = ranks.is_root() ? BreadthFirstSearch(whole.starts, whole.columns, node_size).run()
                                            : Buffer<Column>(own.size());
      found.new_of_given_ = Buffer<Column>(found.given_of_new_.size());
    });
  });
  if (ranks.max(found.given_of_new_.size() < held.size() ? 1 : 0) > 0) return std::nullopt;
  for_each_run(held.size(), [&](Range run) {
    for (const Index i : run) found.new_of_given_[found.given_of_new_[i]] = static_cast<Column>(i);
  });
  const Redistribution from_root = Redistribution(held, own, ranks).between_ranks();
  for (Buffer<Column>* numbers : {&found.given_of_new_, &found.new_of_given_})
    from_root.move(numbers->data(), numbers->data());
  return found;
}

template <class Scalar>
SparseMatrix<Scalar> Reordering::permute(const SparseMatrix<Scalar>& matrix) {
  const Communicator& ranks = space_.communicator();
  const Range own = own_scalars(space_), held{0, ranks.is_root() ? matrix.rows() : 0};
  auto* searched = std::get_if<CompressedRows<Scalar>>(&whole_);
  CompressedRows<Scalar> given =
      searched != nullptr ? std::move(*searched) : gather_rows(matrix.packed(), held);
  whole_ = {};
  CompressedRows<Scalar> rows;
  ranks.together([&] { rows = CompressedRows<Scalar>(held.size(), given.entries()); });
  for (const Index i : held) rows.starts[i + 1] = rows.starts[i] + given.row(given_of_new_[i]).size();
  for_each_run(held.size(), [&](Range run) {
    for (const Index i : run) {
      if (i + 2 * lookahead < run.last) __builtin_prefetch(&given.starts[given_of_new_[i + 2 * lookahead]]);
      if (i + lookahead < run.last) {
        const Index ahead = given.starts[given_of_new_[i + lookahead]];
        __builtin_prefetch(given.columns.data() + ahead);
        __builtin_prefetch(given.values.data() + ahead);
      }
      for (Index to = rows.starts[i]; const Index at : given.row(given_of_new_[i])) {
        rows.columns[to] = new_of_given_[given.columns[at]];
        rows.values[to++] = given.values[at];
      }
    }
  });
  given = {};
  if (ranks.size() > 1) rows = move_rows(rows, held, own, ranks);
  const auto source = [&](Index first, Index count, RowBlock<Scalar>& block) {
    for (const Index i : Range{first - own.first, first - own.first + count}) {
      for (const Index at : rows.row(i)) block.add(rows.columns[at], rows.values[at]);
      block.end_row();
    }
  };
  return SparseMatrix<Scalar>(std::make_shared<PackedMatrix<Scalar>>(space_, space_, source));
}

AnyMatrix Reordering::reorder(const AnyMatrix& matrix) {
  return matrix.stored().with_entries([&](const auto& entries) { return AnyMatrix(permute(entries)); });
}

void Reordering::gather(const Buffer<Column>& sources, std::span<const double> from, std::span<double> to,
                        Index columns) const {
  const Index count = own_scalars(space_).size();
  const std::vector<Index> ghosts = ghosts_among(std::span(sources.data(), count), space_);
  const auto gather_as = [&]<class Scalar>(const Scalar* first_from, Scalar* first_to) {
    for (Index k = 0; k < columns; ++k) {
      const GhostedVector<Scalar> column(first_from + k * count, space_, ghosts);
      for_each_run(count, [&](Range run) {
        for (const Index i : run) first_to[k * count + i] = column[sources[i]];
      });
    }
  };
  using Complex = std::complex<double>;
  space_.field() == Field::real
      ? gather_as(from.data(), to.data())
      : gather_as(reinterpret_cast<const Complex*>(from.data()), reinterpret_cast<Complex*>(to.data()));
}

Buffer<double> Reordering::to_new_order(std::span<const double> given, Index columns) const {
  Buffer<double> reordered;
  space_.communicator().together([&] { reordered = Buffer<double>(std::ssize(given)); });
  gather(given_of_new_, given, reordered, columns);
  return reordered;
}

void Reordering::to_given_order(std::span<const double> reordered, std::span<double> given,
                                Index columns) const {
  gather(new_of_given_, reordered, given, columns);
}

}  // namespace eigenstep
