#include "io/matrices/matrix_format.hpp"

#include <cctype>

#include "core/memory.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {

EntryCollector::EntryCollector(Index rows, Index columns, bool is_complex, Symmetry symmetry)
    : is_complex_(is_complex), list_(EntryList<double>{rows, columns, symmetry}) {
  if (is_complex) list_ = EntryList<std::complex<double>>{rows, columns, symmetry};
}

void EntryCollector::end_batch() {
  if (is_complex_) {
    std::get<1>(list_).batches.push_back(take_batch(complex_));
  } else {
    std::get<0>(list_).batches.push_back(take_batch(real_));
  }
}

AnyEntryList EntryCollector::finish() && {
  end_batch();
  return std::move(list_);
}

Range own_share(Index count, const Communicator& ranks) {
  const Index share = divide_up(count, ranks.size());
  return overlap({0, count}, {share * ranks.rank(), share * (ranks.rank() + 1)});
}

void require_room(const std::string& path, Index count, std::size_t entry_bytes) {
  constexpr double with_sorted_copy = 1.5;
  require_memory(with_sorted_copy * static_cast<double>(count) * static_cast<double>(entry_bytes),
                 fmt::format("{}: reading {} entries", path, count));
}

const char* diagonal_fault(Symmetry symmetry, std::complex<double> value) {
  if (symmetry == Symmetry::skew_symmetric && value != 0.0) {
    return "a skew-symmetric matrix has zeros on its diagonal; correct the entry, or the header";
  }
  // A product such as B Bᴴ leaves rounding errors in the imaginary part.
  if (symmetry == Symmetry::hermitian && std::abs(value.imag()) > 0x1p-46 * std::abs(value.real())) {
    return "a Hermitian matrix has a real diagonal; correct the entry, or the header";
  }
  return nullptr;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

}  // namespace eigenstep::io
