#include "io/matrices/matrix_files.hpp"

#include <unistd.h>

#include <eigenstep/sparse_io.hpp>

#include "core/memory.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/output_file.hpp"
#include "io/bytes/zip_archive.hpp"
#include "io/matrices/bare_text.hpp"
#include "io/matrices/matrix_market.hpp"
#include "io/matrices/numpy_matrix.hpp"
#include "sparse/matrix/sorted_entries.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep::io {
namespace {

enum class Wanted { matrix, vector };

/// Passes over blank lines, which mean nothing in either kind of text.
bool begins_with_banner(TextFile& file) {
  for (; const auto line = file.peek_line(); file.skip_line()) {
    if (line->find_first_not_of(" \t\r\n") != line->npos) return resembles_matrix_market_banner(*line);
  }
  return false;
}

void refuse_other_formats(const std::string& path, std::string_view start) {
  if (start.starts_with("BZh") || start.starts_with("\xfd\x37zXZ") || start.starts_with("\x28\xb5\x2f\xfd")) {
    fail(path, "is compressed, but not by gzip; unpack it first");
  }
  if (start.starts_with("MATLAB") || start.starts_with("\x89HDF")) {
    fail(path, "is a MATLAB or HDF5 file; save the matrix or vector as Matrix Market, .npz or .npy");
  }
}

void refuse_tar(TextFile& file) {
  constexpr std::size_t mark_offset = 257;
  const std::string_view line = file.peek_line().value_or("");
  if (line.size() > mark_offset && line.substr(mark_offset).starts_with("ustar")) {
    fail(file.path(), "is a tar archive; unpack it with 'tar xf', and name the .mtx file inside");
  }
}

/// A rank that sees another file under the same name would otherwise take another path, and hang the rest.
void check_same_file(const std::string& path, const Communicator& ranks, const std::string& start,
                     Index size) {
  for (const auto& other : ranks.gather(
           std::array<std::size_t, 2>{std::hash<std::string>{}(start), static_cast<std::size_t>(size)})) {
    if (other[0] != std::hash<std::string>{}(start) || other[1] != static_cast<std::size_t>(size)) {
      fail(path, "is not the same file on all ranks; put it on a file system that they share");
    }
  }
}

AnyEntryList read_entries(const std::string& path, Wanted wanted, const Communicator& ranks) {
  std::optional<InputFile> file;
  std::string start;
  ranks.together([&] { start = file.emplace(path).head(4096); });
  check_same_file(path, ranks, start, file->size());
  refuse_other_formats(path, start);

  if (is_zip(start) || start.starts_with("\x93NUMPY")) {
    AnyEntryList list;
    ranks.together(
        [&] { list = is_zip(start) ? read_npz_entries(*file, ranks) : read_npy_entries(*file, ranks); });
    return list;
  }
  std::optional<TextFile> text;
  bool is_bare = false;
  ranks.together([&] {
    refuse_tar(text.emplace(path, ranks));
    is_bare = wanted == Wanted::vector && !begins_with_banner(*text);
  });
  return is_bare ? read_bare_text(*text, ranks) : read_matrix_market(*text, ranks);
}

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
                        "the other; keep one triangle, or end the banner with 'general'",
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

std::string file_of(const std::string& name) {
  const std::size_t colon = name.rfind(':');
  const bool names_a_variable =
      colon != name.npos && access(name.c_str(), F_OK) != 0 && extension_of(name.substr(0, colon)) == ".mat";
  return names_a_variable ? name.substr(0, colon) : name;
}

AnyMatrix read_any_matrix(const std::string& path, const Communicator& ranks) {
  AnyEntryList entries = read_entries(path, Wanted::matrix, ranks);
  return about_file(path, [&] {
    return std::visit([&](auto& list) { return assemble_file(std::move(list), ranks); }, entries);
  });
}

VectorFile::VectorFile(std::string path, const Communicator& ranks)
    : path_(std::move(path)), entries_(read_entries(path_, Wanted::vector, ranks)) {}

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
  if (rows == 1 || columns == 1) {
    fail(path_, "has {}, and needs {}, one for each of the matrix's {}", counted(rows * columns, "value"),
         needed, counted_as);
  }
  fail(path_, "is {} x {}, and needs {}, one for each of the matrix's {}{}", rows, columns,
       counted(needed, "row"), counted_as,
       columns == needed ? "; each vector is a column, so transpose it" : "");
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
