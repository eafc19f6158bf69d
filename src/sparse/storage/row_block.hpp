// The form in which rows pass between the parts of src/sparse: one block at a time, so that a matrix is never
// whole in any form but its packed one.
#pragma once

#include <eigenstep/types.hpp>

#include <complex>
#include <span>
#include <vector>

namespace eigenstep {

/// Some consecutive rows of a matrix.
template <class Scalar>
class RowBlock {
 public:
  struct Term {
    Index column;
    Scalar value;
  };

  Index rows() const { return std::ssize(ends_) - 1; }
  Index length(Index row) const { return ends_[row + 1] - ends_[row]; }
  std::span<const Term> operator[](Index row) const { return terms().subspan(ends_[row], length(row)); }
  std::span<const Term> terms() const { return terms_; }
  std::span<Term> terms() { return terms_; }

  void clear() {
    terms_.clear();
    ends_.resize(1);
  }

  /// Adds to the row being written.
  void add(Index column, Scalar value) {
    // A Term built apart and then copied would wait on its own two stores, which takes ten times as long.
    Term& term = terms_.emplace_back();
    term.column = column;
    term.value = value;
  }

  /// Ends the row being written, and leaves it with ascending columns, each once, and no zeros.
  void end_row();
  /// For a row that is already so.
  void end_tidy_row() { ends_.push_back(std::ssize(terms_)); }

 private:
  void sort_and_merge_row();

  std::vector<Term> terms_;
  std::vector<Index> ends_{0};
};

/// Appends `count` rows to the block, from the global row `first` on. Several threads call it at once, and
/// may ask for the same rows again.
template <class Scalar>
using RowSource = FunctionRef<void(Index first, Index count, RowBlock<Scalar>&)>;

}  // namespace eigenstep
