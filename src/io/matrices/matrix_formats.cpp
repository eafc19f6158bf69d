#include "io/matrices/matrix_formats.hpp"

#include <unistd.h>

#include "io/bytes/messages.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {
namespace {

std::optional<MatrixFormat> find_format(const MatrixRequest& request) {
  for (const MatrixFormat& format : {
#define EIGENSTEP_MATRIX_FORMAT(name) name##_format(),
#include "io/matrices/matrix_formats.def"
#undef EIGENSTEP_MATRIX_FORMAT
       }) {
    if (format.recognises(request)) return format;
  }
  return std::nullopt;
}

/// Files that are often given by mistake, and that a reader of text would make no sense of.
void refuse_other_formats(const MatrixRequest& request) {
  const std::string& path = request.path();
  std::string start(512, '\0');
  const Compression compression = is_gzip(request.file.head(2)) ? Compression::gzip : Compression::none;
  start.resize(ByteStream(request.file, 0, request.file.size(), compression)
                   .read(std::as_writable_bytes(std::span(start))));
  if (start.starts_with("BZh") || start.starts_with("\xfd\x37zXZ") || start.starts_with("\x28\xb5\x2f\xfd")) {
    fail(path, "is compressed, but not by gzip; unpack it first");
  }
  if (compression == Compression::gzip && (start.starts_with("MATLAB ") || start.starts_with("\x93NUMPY"))) {
    fail(path, "is a gzipped MATLAB or NumPy file; unpack it first");
  }
  if (start.starts_with("\x89HDF") && extension_of(path) != ".mat") {
    fail(path, "is an HDF5 file; save the matrix or vector as Matrix Market, .mat, .npz or .npy");
  }
  if (start.starts_with("PK") && start.find("[Content_Types].xml") != start.npos) {
    fail(path, "is a workbook; save the sheet as CSV");
  }
  if (start.starts_with("# Created by Octave") && !request.wants_vector()) {
    fail(path, "is in Octave's text format; save it with save -v7");
  }
  constexpr std::size_t tar_mark_offset = 257;
  if (start.find("ustar", tar_mark_offset) == tar_mark_offset) {
    fail(path, "is a tar archive; unpack it with 'tar xf', and name the matrix's file inside");
  }
}

[[noreturn]] void refuse_unknown_format(TextFile& text) {
  const std::optional<std::string_view> line = text.peek_line();
  if (!line) fail(text.path(), "is empty, or holds only comments");
  fail(
      text.path(),
      "line {}: '{}' is not a Matrix Market banner, such as '%%MatrixMarket matrix coordinate real general', "
      "nor a row, a column and a value; and the file is not Harwell-Boeing, PETSc, MATLAB or NumPy",
      text.lines_skipped() + 1, printable(line->substr(0, line->find_first_of("\r\n"))));
}

/// A rank that sees another file under the same name would otherwise take another path, and hang the rest.
void check_same_file(const std::string& path, const Communicator& ranks, const std::string& start,
                     Index size) {
  const std::array<std::size_t, 2> own{std::hash<std::string>{}(start), static_cast<std::size_t>(size)};
  for (const auto& other : ranks.gather(own)) {
    if (other != own)
      fail(path, "is not the same file on all ranks; put it on a file system that they share");
  }
}

}  // namespace

std::string file_of(const std::string& name) {
  const std::size_t colon = name.rfind(':');
  const bool names_a_variable =
      colon != name.npos && access(name.c_str(), F_OK) != 0 && extension_of(name.substr(0, colon)) == ".mat";
  return names_a_variable ? name.substr(0, colon) : name;
}

bool holds_a_matrix(const std::string& path) {
  const Communicator alone;
  const InputFile file(path);
  TextFile text(path, alone);
  const MatrixRequest request{file, text, Wanted::matrix, "", alone};
  const std::optional<MatrixFormat> format = find_format(request);
  return format && (format->holds_a_matrix == nullptr || format->holds_a_matrix(request));
}

MatrixContents read_contents(const std::string& name, Wanted wanted, const Communicator& ranks) {
  std::optional<InputFile> file;
  std::optional<TextFile> text;
  std::string start;
  ranks.together([&] {
    start = file.emplace(file_of(name)).head(4096);
    text.emplace(file->path(), ranks);
  });
  const std::string& path = file->path();
  check_same_file(path, ranks, start, file->size());
  const MatrixRequest request{*file, *text, wanted, name.substr(std::min(path.size() + 1, name.size())),
                              ranks};
  std::optional<MatrixFormat> format;
  ranks.together([&] {
    refuse_other_formats(request);
    format = find_format(request);
    if (!format) refuse_unknown_format(*text);
    if (!request.variable.empty() && format->read != matlab_matrix_format().read) {
      fail(path, "is not a MATLAB file, so it has no variable '{}'", printable(request.variable));
    }
  });
  MatrixContents contents = format->read(request);
  contents.format = format->name;
  return contents;
}

}  // namespace eigenstep::io
