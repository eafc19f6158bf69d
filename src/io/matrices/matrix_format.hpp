// What a reader of matrices and vectors is given, and what it returns. A new format is a file that defines
// its MatrixFormat, and a line in matrix_formats.def.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/bytes/text_file.hpp"
#include "sparse/matrix/entry_list.hpp"
#include "sparse/storage/partition.hpp"

namespace eigenstep::io {

/// A system is a matrix and, if the file has one, its right-hand side.
enum class Wanted { matrix, system, vector, first_guess };

struct MatrixRequest {
  const InputFile& file;
  /// The same file, as lines.
  TextFile& text;
  Wanted wanted;
  /// What followed the file's name and a colon, if anything.
  std::string variable;
  const Communicator& ranks;

  const std::string& path() const { return file.path(); }
  bool wants_vector() const { return wanted == Wanted::vector || wanted == Wanted::first_guess; }
};

/// Each entry is on one rank, which may be any. Everything else is the same on all ranks.
struct MatrixContents {
  AnyEntryList entries;
  /// Vectors that the file holds beside its matrix, one in each column.
  std::optional<AnyEntryList> right_hand_side;
  /// Their name, in a format that has names.
  std::string right_hand_side_variable;
  /// For the summary: what the reader chose or assumed.
  std::vector<std::string> notes;
  /// Ends the message if a vector has one row too many, or one too few.
  std::string surplus_row_hint, missing_row_hint;
  /// The name of the format, which the reader need not set.
  std::string format;
};

struct MatrixFormat {
  const char* name;
  /// Judges by the start of the file. It does not communicate, and skips no line that holds anything.
  bool (*recognises)(const MatrixRequest&);
  /// Every rank calls it, and an Error must be thrown on all of them.
  MatrixContents (*read)(const MatrixRequest&);
  /// Whether a file that it recognises is more likely a matrix than a scan. Null if it always is.
  bool (*holds_a_matrix)(const MatrixRequest&) = nullptr;
};

#define EIGENSTEP_MATRIX_FORMAT(name) MatrixFormat name##_format();
#include "io/matrices/matrix_formats.def"
#undef EIGENSTEP_MATRIX_FORMAT

/// Makes a list, real or complex, of entries that come one at a time.
class EntryCollector {
 public:
  EntryCollector(Index rows, Index columns, bool is_complex, Symmetry symmetry = Symmetry::general);

  void add(Index row, Index column, std::complex<double> value) {
    is_complex_ ? complex_.push_back({row, column, value}) : real_.push_back({row, column, value.real()});
    if (real_.size() + complex_.size() == batch_size) end_batch();
  }

  AnyEntryList finish() &&;

 private:
  static constexpr std::size_t batch_size = std::size_t{1} << 17;

  void end_batch();

  bool is_complex_;
  AnyEntryList list_;
  std::vector<Entry<double>> real_;
  std::vector<Entry<std::complex<double>>> complex_;
};

/// This rank's equal share of `count` stored values.
Range own_share(Index count, const Communicator& ranks);

/// Refuses a file of which this rank could not hold and sort `count` entries.
void require_room(const std::string& path, Index count, std::size_t entry_bytes);

/// Why a diagonal entry cannot have this value, if it cannot.
const char* diagonal_fault(Symmetry symmetry, std::complex<double> value);

std::string lower_case(std::string_view text);

}  // namespace eigenstep::io
