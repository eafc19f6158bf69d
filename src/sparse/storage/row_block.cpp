#include "sparse/storage/row_block.hpp"

#include <algorithm>

#include "sparse/storage/scalars.hpp"

namespace eigenstep {

template <class Scalar>
void RowBlock<Scalar>::end_row() {
  bool is_tidy = true;
  Index previous = -1;
  for (const Term& term : terms().subspan(ends_.back())) {
    is_tidy &= (term.column > previous) & (term.value != Scalar{});
    previous = term.column;
  }
  if (!is_tidy) {
    const auto not_before = [](const Term& a, const Term& b) { return a.column >= b.column; };
    const auto is_zero = [](const Term& term) { return term.value == Scalar{}; };
    if (std::adjacent_find(terms_.begin() + ends_.back(), terms_.end(), not_before) != terms_.end()) {
      sort_and_merge_row();
    }
    terms_.erase(std::remove_if(terms_.begin() + ends_.back(), terms_.end(), is_zero), terms_.end());
  }
  end_tidy_row();
}

/// Repeated entries add up in the order of their values, since the order in which they came depends on the
/// threads and ranks that brought them. The values must not be NaN.
template <class Scalar>
void RowBlock<Scalar>::sort_and_merge_row() {
  auto last = terms_.begin() + ends_.back();
  std::sort(last, terms_.end(), [](const Term& a, const Term& b) {
    if (a.column != b.column) return a.column < b.column;
    if (std::real(a.value) != std::real(b.value)) return std::real(a.value) < std::real(b.value);
    return std::imag(a.value) < std::imag(b.value);
  });
  for (auto term = last + 1; term != terms_.end(); ++term) {
    if (term->column == last->column) {
      last->value += term->value;
    } else {
      *++last = *term;
    }
  }
  terms_.erase(last + 1, terms_.end());
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class RowBlock<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
