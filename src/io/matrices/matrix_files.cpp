#include "io/matrices/matrix_files.hpp"

#include <eigenstep/sparse_io.hpp>

#include "core/memory.hpp"
#include "io/bytes/messages.hpp"
#include "sparse/matrix/sorted_entries.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep::io {
namespace {

/// A file with a symmetry may give each pair in either triangle. If it gives both, some programs add them and
/// some do not, and either guess could halve or double the matrix in silence.
template <class Scalar>
void refuse_pairs_given_twice(const EntryList<Scalar>& list, const Communicator& ranks) {
  std::array<std::int64_t, 2> triangle_counts{};
  for (const Buffer<Entry<Scalar>>& batch : list.batches) {
    for (const Entry<Scalar>& entry : batch) {
      triangle_counts[0] += entry.row > entry.column ? 1 : 0;
      triangle_counts[1] += entry.row < entry.column ? 1 : 0;
    }
  }
  ranks.sum(triangle_counts);
  if (triangle_counts[0] == 0 || triangle_counts[1] == 0) return;

  // The lower triangle, where real parts count the entries given there, and imaginary parts those given
  // above.
  EntryList<std::complex<double>> folded{list.rows, list.columns};
  std::vector<Entry<std::complex<double>>> entries;
  for (const Buffer<Entry<Scalar>>& batch : list.batches) {
    for (const auto& [row, column, value] : batch) {
      if (row > column && value != Scalar{}) entries.push_back({row, column, {1, 0}});
      if (row < column && value != Scalar{}) entries.push_back({column, row, {0, 1}});
    }
    folded.batches.push_back(take_batch(entries));
  }
  const SparseMatrix<std::complex<double>> counts = assemble(std::move(folded), ranks);
  const auto check = [&](Index block, const RowBlock<std::complex<double>>& rows) {
    for (Index row = 0; row < rows.rows(); ++row) {
      for (const auto& [column, count] : rows[row]) {
        if (count.real() == 0 || count.imag() == 0) continue;
        throw Error(
            fmt::format("it lists both ({0}, {1}) and ({1}, {0}), though its symmetry gives each from "
                        "the other; keep one triangle, or declare the matrix general",
                        counts.packed().rows_of(block).first + row + 1, column + 1));
      }
    }
  };
  ranks.together([&] { counts.packed().visit_blocks(check); });
}

template <class Scalar>
AnyMatrix assemble_file(EntryList<Scalar> list, const Communicator& ranks) {
  if (list.symmetry != Symmetry::general) refuse_pairs_given_twice(list, ranks);
  const bool is_hermitian = list.symmetry == Symmetry::hermitian ||
                            (list.symmetry == Symmetry::symmetric && std::is_same_v<Scalar, double>);
  return AnyMatrix(assemble(std::move(list), ranks), is_hermitian);
}

template <class Scalar>
Buffer<double> distribute_entries(EntryList<Scalar> list, const Space& space) {
  const Index reals_each = space.field() == Field::real ? 1 : 2;
  if (reals_each < reals_in<Scalar>) throw Error("is complex, and a real vector is needed");
  if (list.rows != scalar_count(space)) {
    std::swap(list.rows, list.columns);
    for (Buffer<Entry<Scalar>>& batch : list.batches) {
      for (Entry<Scalar>& entry : batch) std::swap(entry.row, entry.column);
    }
  }

  const Range own = own_scalars(space);
  const Index columns = list.columns;
  SortedEntries<Scalar> sorted(std::move(list), space.communicator());
  sorted.deliver(own);
  Buffer<double> part;
  const auto fill = [&](Index block, int) {
    const Range range = overlap({0, own.size()}, {block * Block::capacity, (block + 1) * Block::capacity});
    RowBlock<Scalar> rows;
    sorted.get_rows(own.first + range.first, range.size(), rows);
    for (Index row = range.first; row < range.last; ++row) {
      for (const auto& term : rows[row - range.first]) {
        const Index at = term.column * space.local_size() + reals_each * row;
        part[at] = std::real(term.value);
        if (reals_each == 2) part[at + 1] = std::imag(term.value);
      }
    }
  };
  space.communicator().together([&] {
    require_memory(sizeof(double) * static_cast<double>(columns) * static_cast<double>(space.local_size()),
                   fmt::format("holding {}", counted(columns, "column")));
    part = Buffer<double>(columns * space.local_size());
    for_each_block(divide_up(own.size(), Block::capacity), fill);
  });
  return part;
}

}  // namespace

MatrixFile read_matrix_file(const std::string& name, Wanted wanted, const Communicator& ranks) {
  MatrixContents contents = read_contents(name, wanted, ranks);
  const auto assembled = [&] {
    return std::visit([&](auto& list) { return assemble_file(std::move(list), ranks); }, contents.entries);
  };
  MatrixFile file{about_file(name, assembled), contents.format, contents.notes};
  if (wanted == Wanted::system && contents.right_hand_side) {
    const std::string& variable = contents.right_hand_side_variable;
    file.right_hand_side.emplace(MatrixContents{std::move(*contents.right_hand_side)},
                                 variable.empty() ? name : file_of(name) + ':' + variable);
  }
  return file;
}

AnyMatrix read_any_matrix(const std::string& name, const Communicator& ranks) {
  return read_matrix_file(name, Wanted::matrix, ranks).matrix;
}

VectorFile::VectorFile(MatrixContents contents, std::string name)
    : path_(std::move(name)),
      entries_(std::move(contents.right_hand_side ? *contents.right_hand_side : contents.entries)),
      notes_(std::move(contents.notes)),
      surplus_row_hint_(std::move(contents.surplus_row_hint)),
      missing_row_hint_(std::move(contents.missing_row_hint)) {
  if (contents.right_hand_side) notes_.emplace_back("read from the right-hand side that follows its matrix");
}

VectorFile::VectorFile(const std::string& name, const Communicator& ranks, Wanted wanted)
    : VectorFile(read_contents(name, wanted, ranks), name) {}

Index VectorFile::length() const {
  const auto [rows, columns] = shape();
  if (rows != 1 && columns != 1) {
    fail(path_, "is a matrix of {} x {}; a vector has one column or one row", rows, columns);
  }
  return rows * columns;
}

Index VectorFile::columns_in(const Space& space, std::string_view counted_as) const {
  const auto [rows, columns] = shape();
  const Index needed = scalar_count(space);
  if (rows == needed && columns > 0) return columns;
  if (rows == 1 && columns == needed) return 1;
  const bool has_surplus_row = rows == needed + 1 || (rows == 2 && columns == needed);
  std::string hint = has_surplus_row ? surplus_row_hint_ : rows == needed - 1 ? missing_row_hint_ : "";
  if (rows == 1 || columns == 1) {
    fail(path_, "has {}, and needs {}, one for each of the matrix's {}{}", counted(rows * columns, "value"),
         needed, counted_as, hint);
  }
  if (columns == needed) hint = "; each vector is a column, so transpose it" + hint;
  fail(path_, "is a table of {} x {}, and needs {}, one for each of the matrix's {}{}", rows, columns,
       counted(needed, "row"), counted_as, hint);
}

Buffer<double> VectorFile::distribute(const Space& space, std::string_view counted_as) && {
  columns_in(space, counted_as);
  return about_file(path_, [&] {
    return std::visit([&](auto& list) { return distribute_entries(std::move(list), space); }, entries_);
  });
}

}  // namespace eigenstep::io

namespace eigenstep {

template <class Scalar>
SparseMatrix<Scalar> read_matrix(const std::string& path, const Communicator& ranks) {
  AnyMatrix matrix = io::read_any_matrix(path, ranks);
  return io::about_file(path, [&] {
    if constexpr (reals_in<Scalar> == 2) {
      matrix.make_complex();
      return *matrix.forms<RealOf<Scalar>>().complex();
    } else {
      if (matrix.is_complex()) throw Error("is complex, and a real matrix is needed");
      return *matrix.forms<Scalar>().real();
    }
  });
}

Buffer<double> read_vector(const std::string& path, const Space& space) {
  io::VectorFile file(path, space.communicator());
  if (const Index columns = file.columns_in(space, "rows or columns"); columns > 1) {
    io::fail(path, "has {} columns, and one vector is needed", columns);
  }
  return std::move(file).distribute(space, "rows or columns");
}

#define EIGENSTEP_INSTANTIATE(Scalar) \
  template SparseMatrix<Scalar> read_matrix(const std::string&, const Communicator&);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
