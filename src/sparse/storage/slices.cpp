#include "sparse/storage/slices.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <numeric>

#include "core/clones.hpp"
#include "core/prefetch.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

template <class T>
using Lanes = std::array<T, slice_rows>;

/// The head of a narrow or wide slice's indices.
struct Starts {
  Lanes<std::int32_t> column;
  Lanes<std::int16_t> row;
};

template <class Step>
const Step* steps_after(const Starts* starts) {
  return reinterpret_cast<const Step*>(starts + 1);
}

/// How far ahead the streams are asked for, in bytes. Indices take less room, so they advance more slowly.
constexpr Index values_ahead = 2048, indices_ahead = 1024;

template <class Real>
[[gnu::always_inline]] inline void multiply_real_diagonals(std::span<const Slice<Real>> slices, const Real* x,
                                                           Real* y) {
  constexpr int half = slice_rows / 2;
  using Half [[gnu::vector_size(half * sizeof(Real)), gnu::aligned(sizeof(Real)), gnu::may_alias]] = Real;
  for (const Slice<Real>& slice : slices) {
    const auto* offsets = static_cast<const std::int32_t*>(slice.indices);
    const auto* values = reinterpret_cast<const Half*>(slice.values);
    Half low{}, high{};
    for (Index step = 0; step < slice.steps; ++step, values += 2) {
      prefetch_beyond(values, values_ahead);
      const auto* run = reinterpret_cast<const Half*>(x + (Index{slice.origin} + offsets[step]));
      low += values[0] * run[0];
      high += values[1] * run[1];
    }
    *reinterpret_cast<Half*>(y + slice.row) = low;
    *reinterpret_cast<Half*>(y + slice.row + half) = high;
  }
}

EIGENSTEP_CLONES void multiply_diagonals(std::span<const Slice<float>> slices, const float* x, float* y) {
  multiply_real_diagonals(slices, x, y);
}

EIGENSTEP_CLONES void multiply_diagonals(std::span<const Slice<double>> slices, const double* x, double* y) {
  multiply_real_diagonals(slices, x, y);
}

template <class Real, class Scalar = std::complex<Real>>
void multiply_diagonals(std::span<const Slice<std::complex<Real>>> slices, const Scalar* x, Scalar* y) {
  for (const Slice<Scalar>& slice : slices) {
    const auto* offsets = static_cast<const std::int32_t*>(slice.indices);
    const Scalar* values = slice.values;
    Lanes<Scalar> sums{};
    for (Index step = 0; step < slice.steps; ++step, values += slice_rows) {
      prefetch_beyond(values, values_ahead);
      const Scalar* run = x + (Index{slice.origin} + offsets[step]);
#pragma GCC unroll 8
      for (int lane = 0; lane < slice_rows; ++lane) sums[lane] += values[lane] * run[lane];
    }
    std::copy(sums.begin(), sums.end(), y + slice.row);
  }
}

template <class Step, class Scalar>
void multiply_lanes(const Slice<Scalar>& slice, const Scalar* x, Scalar* y) {
  const auto* starts = static_cast<const Starts*>(slice.indices);
  const Step* steps = steps_after<Step>(starts);
  const Scalar* values = slice.values;
  Lanes<Scalar> sums{};
  Lanes<const Scalar*> operands;
  prefetch_beyond(starts, indices_ahead);
#pragma GCC unroll 8
  for (int lane = 0; lane < slice_rows; ++lane) operands[lane] = x + starts->column[lane];
  for (Index step = 0; step < slice.steps; ++step, values += slice_rows, steps += slice_rows) {
    prefetch_beyond(values, values_ahead);
    prefetch_beyond(steps, indices_ahead);
#pragma GCC unroll 8
    for (int lane = 0; lane < slice_rows; ++lane) {
      sums[lane] += values[lane] * *operands[lane];
      operands[lane] += steps[lane];
    }
  }
#pragma GCC unroll 8
  for (int lane = 0; lane < slice_rows; ++lane) y[starts->row[lane]] = sums[lane];
}

template <class Scalar>
void multiply_single(const Slice<Scalar>& slice, const Scalar* x, Scalar* y) {
  const auto* offsets = static_cast<const std::int32_t*>(slice.indices);
  Scalar sum{};
  for (Index step = 0; step < slice.steps; ++step) sum += slice.values[step] * x[offsets[step]];
  y[slice.row] = sum;
}

template <class Scalar>
int lanes_of(const Slice<Scalar>& slice) {
  return slice.form == SliceForm::single ? 1 : slice_rows;
}

template <class Scalar>
bool has_starts(const Slice<Scalar>& slice) {
  return slice.form == SliceForm::narrow || slice.form == SliceForm::wide;
}

template <class Scalar>
Index row_of(const Slice<Scalar>& slice, int lane) {
  return has_starts(slice) ? static_cast<const Starts*>(slice.indices)->row[lane] : slice.row + lane;
}

/// Calls visit(column, value) for each step of a lane, padding too, until it returns false.
template <class Scalar, class Visit>
void walk_lane(const PackedBlock<Scalar>& block, const Slice<Scalar>& slice, int lane, const Visit& visit) {
  const Index origin = block.origin + slice.origin;
  if (!has_starts(slice)) {
    const auto* offsets = static_cast<const std::int32_t*>(slice.indices);
    for (Index step = 0; step < slice.steps; ++step) {
      if (!visit(origin + offsets[step] + lane, slice.values[step * lanes_of(slice) + lane])) return;
    }
    return;
  }
  const auto* starts = static_cast<const Starts*>(slice.indices);
  Index column = origin + starts->column[lane];
  for (Index at = lane; at < Index{slice.steps} * slice_rows; at += slice_rows) {
    if (!visit(column, slice.values[at])) return;
    column += slice.form == SliceForm::narrow ? steps_after<std::uint16_t>(starts)[at]
                                              : steps_after<std::uint32_t>(starts)[at];
  }
}

template <class Scalar>
bool has_narrow_steps(const RowBlock<Scalar>& block, std::span<const std::int16_t> rows) {
  const auto far_apart = [](const auto& a, const auto& b) {
    return b.column - a.column > std::numeric_limits<std::uint16_t>::max();
  };
  return std::all_of(rows.begin(), rows.end(), [&](Index row) {
    const auto terms = block[row];
    return std::adjacent_find(terms.begin(), terms.end(), far_apart) == terms.end();
  });
}

}  // namespace

template <class Scalar>
PackedBlock<Scalar> BlockPacker<Scalar>::pack(const RowBlock<Scalar>& block, Index columns) {
  origin_ = block.terms().empty() ? 0 : block.terms().front().column;
  slices_.clear();
  scattered_rows_.clear();
  for (Index first = 0; first < block.rows(); first += slice_rows) {
    const Index last = std::min(first + slice_rows, block.rows());
    if (last - first == slice_rows &&
        (pack_translates(block, first) || pack_diagonals(block, first, columns)))
      continue;
    for (Index row = first; row < last; ++row) scattered_rows_.push_back(static_cast<std::int16_t>(row));
  }
  const Index diagonal_slices = std::ssize(slices_);
  pack_scattered(block);
  Index last_column = origin_;
  for (const Index row : scattered_rows_) {
    if (block.length(row) > 0) last_column = std::max(last_column, block[row].back().column);
  }
  return {{slice_store_.keep(slices_), slices_.size()},
          diagonal_slices,
          origin_,
          last_column - origin_,
          block.rows()};
}

/// The usual case of diagonals, which needs no merging: each row is the one before, moved by a column.
template <class Scalar>
bool BlockPacker<Scalar>::pack_translates(const RowBlock<Scalar>& block, Index first_row) {
  const auto model = block[first_row];
  const Index steps = std::ssize(model);
  if (steps == 0) return false;
  values_.resize(steps * slice_rows);
  for (int lane = 0; lane < slice_rows; ++lane) {
    const auto terms = block[first_row + lane];
    if (std::ssize(terms) != steps) return false;
    for (Index step = 0; step < steps; ++step) {
      if (terms[step].column != model[step].column + lane) return false;
      values_[step * slice_rows + lane] = terms[step].value;
    }
  }
  offsets_.clear();
  for (const auto& term : model) offsets_.push_back(static_cast<std::int32_t>(term.column - model[0].column));
  add_slice(SliceForm::diagonals, steps, first_row, model[0].column, index_store_.keep(offsets_));
  return true;
}

/// Merges the eight rows by diagonal, and gives up once the padding costs more than narrow indices would.
template <class Scalar>
bool BlockPacker<Scalar>::pack_diagonals(const RowBlock<Scalar>& block, Index first_row, Index columns) {
  Lanes<std::span<const typename RowBlock<Scalar>::Term>> rest;
  Index entries = 0;
  for (int lane = 0; lane < slice_rows; ++lane) {
    rest[lane] = block[first_row + lane];
    entries += std::ssize(rest[lane]);
  }
  const Index most_padding = entries / 4 + slice_rows;
  values_.clear();
  offsets_.clear();
  Index origin = origin_;
  for (Index taken = 0; taken < entries;) {
    Index column = std::numeric_limits<Index>::max();  // lane 0's on the lowest diagonal that is left
    for (int lane = 0; lane < slice_rows; ++lane) {
      if (!rest[lane].empty()) column = std::min(column, rest[lane].front().column - lane);
    }
    if (column < 0 || column + slice_rows > columns) return false;
    if (offsets_.empty()) origin = column;
    offsets_.push_back(static_cast<std::int32_t>(column - origin));
    for (int lane = 0; lane < slice_rows; ++lane) {
      const bool on_diagonal = !rest[lane].empty() && rest[lane].front().column - lane == column;
      values_.push_back(on_diagonal ? rest[lane].front().value : Scalar{});
      rest[lane] = rest[lane].subspan(on_diagonal ? 1 : 0);
      taken += on_diagonal ? 1 : 0;
    }
    if (std::ssize(values_) - taken > most_padding) return false;
  }
  add_slice(SliceForm::diagonals, std::ssize(offsets_), first_row, origin, index_store_.keep(offsets_));
  return true;
}

/// Sorts the remaining rows by length, so that those of a slice need little padding.
template <class Scalar>
void BlockPacker<Scalar>::pack_scattered(const RowBlock<Scalar>& block) {
  // A counting sort, longest first. The few rows of the first class, 255 entries and up, are then sorted
  // apart.
  constexpr Index classes = 256;
  const auto class_of = [&](Index row) { return classes - 1 - std::min(block.length(row), classes - 1); };
  std::array<std::int16_t, classes + 1> starts{};
  std::array<std::int16_t, block_rows<Scalar>> sorted;
  for (const Index row : scattered_rows_) ++starts[class_of(row) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (const std::int16_t row : scattered_rows_) sorted[starts[class_of(row)]++] = row;
  std::sort(sorted.begin(), sorted.begin() + starts[0],
            [&](Index a, Index b) { return block.length(a) > block.length(b); });

  for (std::span<const std::int16_t> rest(sorted.data(), scattered_rows_.size()); !rest.empty();) {
    const auto rows = rest.first(std::min<std::size_t>(slice_rows, rest.size()));
    Index entries = 0;
    for (const Index row : rows) entries += block.length(row);
    if (rows.size() < slice_rows || 2 * slice_rows * block.length(rows.front()) > 3 * entries) {
      pack_single(block, rows.front());
      rest = rest.subspan(1);
      continue;
    }
    if (has_narrow_steps(block, rows)) {
      pack_lanes<std::uint16_t>(block, rows, SliceForm::narrow);
    } else {
      pack_lanes<std::uint32_t>(block, rows, SliceForm::wide);
    }
    rest = rest.subspan(slice_rows);
  }
}

template <class Scalar>
template <class Step>
void BlockPacker<Scalar>::pack_lanes(const RowBlock<Scalar>& block, std::span<const std::int16_t> rows,
                                     SliceForm form) {
  const Index steps = block.length(rows.front());
  values_.assign(steps * slice_rows, Scalar{});
  lane_indices_.assign(sizeof(Starts) + values_.size() * sizeof(Step), std::byte{});
  Starts starts{};
  for (int lane = 0; lane < slice_rows; ++lane) {
    const auto terms = block[rows[lane]];
    starts.row[lane] = rows[lane];
    starts.column[lane] = terms.empty() ? 0 : static_cast<std::int32_t>(terms.front().column - origin_);
    for (std::size_t step = 0; step < terms.size(); ++step) {
      const std::size_t at = step * slice_rows + lane;
      values_[at] = terms[step].value;
      if (step + 1 == terms.size()) break;
      const auto to_next = static_cast<Step>(terms[step + 1].column - terms[step].column);
      std::memcpy(&lane_indices_[sizeof(Starts) + at * sizeof(Step)], &to_next, sizeof(Step));
    }
  }
  std::memcpy(lane_indices_.data(), &starts, sizeof(Starts));
  add_slice(form, steps, 0, origin_, index_store_.keep(lane_indices_));
}

template <class Scalar>
void BlockPacker<Scalar>::pack_single(const RowBlock<Scalar>& block, Index row) {
  values_.clear();
  offsets_.clear();
  for (const auto& term : block[row]) {
    values_.push_back(term.value);
    offsets_.push_back(static_cast<std::int32_t>(term.column - origin_));
  }
  add_slice(SliceForm::single, block.length(row), row, origin_, index_store_.keep(offsets_));
}

template <class Scalar>
void BlockPacker<Scalar>::add_slice(SliceForm form, Index steps, Index row, Index origin,
                                    const void* indices) {
  slices_.push_back({.values = value_store_.keep(values_),
                     .indices = indices,
                     .form = form,
                     .steps = static_cast<std::int32_t>(steps),
                     .row = static_cast<std::int32_t>(row),
                     .origin = static_cast<std::int32_t>(origin - origin_)});
}

template <class Scalar>
void multiply(const PackedBlock<Scalar>& block, const Scalar* x, Scalar* y) {
  x += block.origin;
  multiply_diagonals(block.slices.first(block.diagonal_slices), x, y);
  // Scattered rows meet x and y in an order that no prefetcher follows. But the next blocks will write the y
  // that follows, and in a banded ordering the x that they bring in lies just past this block's reach.
  Index ahead = block_rows<Scalar> * sizeof(Scalar);
  for (const Slice<Scalar>& slice : block.slices.subspan(block.diagonal_slices)) {
    prefetch_beyond(x + block.reach, ahead);
    prefetch_beyond(y, ahead);
    prefetch_beyond(&slice, indices_ahead);
    ahead += lanes_of(slice) * sizeof(Scalar);
    if (slice.form == SliceForm::narrow) {
      multiply_lanes<std::uint16_t>(slice, x, y);
    } else if (slice.form == SliceForm::wide) {
      multiply_lanes<std::uint32_t>(slice, x, y);
    } else {
      multiply_single(slice, x, y);
    }
  }
}

template <class Scalar>
void unpack(const PackedBlock<Scalar>& block, RowBlock<Scalar>& rows) {
  std::array<std::pair<const Slice<Scalar>*, int>, block_rows<Scalar>> places;
  for (const Slice<Scalar>& slice : block.slices) {
    for (int lane = 0; lane < lanes_of(slice); ++lane) places[row_of(slice, lane)] = {&slice, lane};
  }
  rows.clear();
  for (const auto& [slice, lane] : std::span(places).first(block.rows)) {
    walk_lane(block, *slice, lane, [&rows](Index column, Scalar value) {
      if (value != Scalar{}) rows.add(column, value);
      return true;
    });
    rows.end_tidy_row();
  }
}

template <class Scalar>
void pick_entries(const PackedBlock<Scalar>& block, const Index* columns, Scalar* values) {
  for (const Slice<Scalar>& slice : block.slices) {
    for (int lane = 0; lane < lanes_of(slice); ++lane) {
      const Index row = row_of(slice, lane);
      values[row] = Scalar{};
      walk_lane(block, slice, lane, [&, wanted = columns[row]](Index column, Scalar value) {
        if (column == wanted) values[row] = value;
        return column < wanted;
      });
    }
  }
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                            \
  template class BlockPacker<Scalar>;                                            \
  template void multiply(const PackedBlock<Scalar>&, const Scalar*, Scalar*);    \
  template void pick_entries(const PackedBlock<Scalar>&, const Index*, Scalar*); \
  template void unpack(const PackedBlock<Scalar>&, RowBlock<Scalar>&);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
