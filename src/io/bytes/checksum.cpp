#include "io/bytes/checksum.hpp"

#include <zlib.h>

#include <algorithm>

#include "core/parallel.hpp"
#include "io/bytes/input_file.hpp"

namespace eigenstep::io {
namespace {

uLong continue_crc(uLong crc, std::span<const std::byte> bytes) {
  return bytes.empty() ? crc : crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

struct Piece {
  std::size_t range;
  Index first, size;
};

uLong checksum_of(const std::string& path, const Piece& piece) {
  constexpr Index fits_in_cache = Index{1} << 17;
  const InputFile file(path);
  std::vector<std::byte> bytes;
  uLong crc = 0;
  for (Index done = 0; done < piece.size; done += std::ssize(bytes)) {
    bytes.resize(std::min(fits_in_cache, piece.size - done));
    file.read_at(piece.first + done, bytes);
    crc = continue_crc(crc, bytes);
  }
  return crc;
}

}  // namespace

void CrcShare::add(std::span<const std::byte> bytes) {
  skip(std::ssize(bytes));
  crc_ ^= static_cast<std::uint32_t>(continue_crc(0, bytes));
}

void CrcShare::skip(Index count) { crc_ = static_cast<std::uint32_t>(crc32_combine(crc_, 0, count)); }

std::uint32_t CrcShare::total(const Communicator& ranks) const {
  std::uint32_t crc = 0;
  for (const std::uint32_t share : ranks.gather(crc_)) crc ^= share;
  return crc;
}

std::vector<std::uint32_t> checksums(std::span<const FileRange> ranges, const Communicator& ranks) {
  constexpr Index piece_size = Index{1} << 23;
  std::vector<Piece> pieces;
  for (std::size_t range = 0; range < ranges.size(); ++range) {
    for (Index first = ranges[range].first; first < ranges[range].end; first += piece_size) {
      pieces.push_back({range, first, std::min(piece_size, ranges[range].end - first)});
    }
  }

  std::vector<std::int64_t> of_pieces(pieces.size());
  const auto start_of = [&](int rank) { return std::ssize(pieces) * rank / ranks.size(); };
  ranks.together([&] {
    parallel_for(start_of(ranks.rank() + 1) - start_of(ranks.rank()), [&](Index own, int /*thread*/) {
      const Index i = start_of(ranks.rank()) + own;
      of_pieces[i] = static_cast<std::int64_t>(checksum_of(ranges[pieces[i].range].path, pieces[i]));
    });
  });
  ranks.sum(of_pieces);

  std::vector<std::uint32_t> crcs(ranges.size());
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    std::uint32_t& crc = crcs[pieces[i].range];
    crc = static_cast<std::uint32_t>(crc32_combine(crc, of_pieces[i], pieces[i].size));
  }
  return crcs;
}

}  // namespace eigenstep::io
