// Writing compressed rows on threads, when their lengths are not known beforehand.
#pragma once

#include <algorithm>

#include "core/parallel.hpp"
#include "sparse/storage/compressed_rows.hpp"

namespace eigenstep {

/// One thread's run of rows. A row is a sum of terms in any order of columns, and the terms of a column are
/// added in the order given.
template <class Scalar>
class RowBuilder {
 public:
  RowBuilder(Index columns, Index expected_entries) : places_(columns) { reserve(expected_entries); }

  void add(Column column, Scalar value) {
    Column& place = places_[column];
    if (place != 0) {
      sums_[place] += value;
      return;
    }
    if (length_ + 1 == std::ssize(sums_)) {
      sums_.resize(2 * sums_.size());
      row_columns_.resize(sums_.size());
    }
    row_columns_[length_] = column;
    place = ++length_;
    sums_[place] = value;
  }

  /// Stores the row with ascending columns and no zeros, and returns its length.
  Index end_row() {
    if (entries_ + length_ > columns_.size()) reserve(2 * (entries_ + length_));
    std::sort(row_columns_.begin(), row_columns_.begin() + length_);
    const Index first = entries_;
    for (const Column column : std::span(row_columns_).first(std::exchange(length_, 0))) {
      columns_[entries_] = column;
      values_[entries_] = sums_[std::exchange(places_[column], 0)];
      entries_ += values_[entries_] != Scalar{} ? 1 : 0;
    }
    return entries_ - first;
  }

  Index entries() const { return entries_; }
  void copy_to(Column* columns, Scalar* values) const {
    std::copy_n(columns_.data(), entries_, columns);
    std::copy_n(values_.data(), entries_, values);
  }

 private:
  void reserve(Index capacity) {
    Buffer<Column> columns(capacity);
    Buffer<Scalar> values(capacity);
    copy_to(columns.data(), values.data());
    columns_ = std::move(columns);
    values_ = std::move(values);
  }

  /// Each column's place in `sums_`, or 0. Only the pages near this thread's columns are ever touched.
  Buffer<Column> places_;
  std::vector<Scalar> sums_ = std::vector<Scalar>(64);
  std::vector<Column> row_columns_ = std::vector<Column>(64);
  Column length_ = 0;

  Buffer<Column> columns_;
  Buffer<Scalar> values_;
  Index entries_ = 0;
};

/// Calls write_row(row, builder) for each row, on threads. `expected_entries` need only be a guess.
template <class Scalar, class WriteRow>
CompressedRows<Scalar> build_rows(Index rows, Index columns, Index expected_entries,
                                  const WriteRow& write_row) {
  const Index shares = expected_entries > 20'000 ? available_threads() : 1;
  const auto rows_of = [&](Index share) { return Range{rows * share / shares, rows * (share + 1) / shares}; };
  CompressedRows<Scalar> built(rows, 0);
  std::vector<std::unique_ptr<RowBuilder<Scalar>>> builders(shares);
  for_each_block(shares, [&](Index share, int) {
    RowBuilder<Scalar> builder(columns, expected_entries / shares);
    for (const Index row : rows_of(share)) {
      write_row(row, builder);
      built.starts[row + 1] = builder.end_row();
    }
    builders[share] = std::make_unique<RowBuilder<Scalar>>(std::move(builder));
  });
  for (Index row = 0; row < rows; ++row) built.starts[row + 1] += built.starts[row];
  built.columns = Buffer<Column>(built.entries());
  built.values = Buffer<Scalar>(built.entries());
  for_each_block(shares, [&](Index share, int) {
    const Index first = built.starts[rows_of(share).first];
    builders[share]->copy_to(built.columns.data() + first, built.values.data() + first);
  });
  return built;
}

}  // namespace eigenstep
