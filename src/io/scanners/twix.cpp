// A measurement is a text header and then one block for each readout. From VD on, the file begins with a
// table of measurements, and a block is a header of 192 bytes and then, for each coil, 32 bytes and the
// samples. In VB, each coil's samples follow a header of 128 bytes. All numbers are little-endian.
#include "io/scanners/twix.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/scanners/twix_protocol.hpp"

namespace eigenstep::io {
namespace {

static_assert(std::endian::native == std::endian::little);

/// The sizes of a block's parts, and where the fields lie that differ between the two formats.
struct BlockFormat {
  Index header, before_first_coil, before_each_coil;
  /// The flags, which the counters follow, and the slice's position, which its quaternion follows.
  Index flags, position;

  /// From one coil's samples to the next's, and from one block to the next.
  Index stride(Index samples) const { return before_each_coil + samples * Index{sizeof(Complex)}; }
  Index length(Index samples, Index coils) const { return before_first_coil + coils * stride(samples); }
};
constexpr BlockFormat vb_blocks{128, 0, 128, 20, 96}, vd_blocks{192, 192, 32, 40, 100};

/// Bits of a block's flags, which Siemens calls its evaluation mask.
enum BlockFlag { end_of_measurement = 0, synchronisation = 5, multiband_reference = 38, first_in_blade = 40 };

constexpr std::array flag_translations =
    std::to_array<std::pair<int, Acquisition::Flag>>({{1, Acquisition::real_time_feedback},
                                                      {2, Acquisition::position_feedback},
                                                      {11, Acquisition::last_in_measurement},
                                                      {14, Acquisition::phase_stabilisation_reference},
                                                      {15, Acquisition::phase_stabilisation},
                                                      {21, Acquisition::phase_correction},
                                                      {22, Acquisition::calibration},
                                                      {23, Acquisition::calibration_and_imaging},
                                                      {24, Acquisition::reversed},
                                                      {25, Acquisition::noise},
                                                      {29, Acquisition::last_in_slice},
                                                      {51, Acquisition::dummy},
                                                      {60, Acquisition::navigator}});

template <class T>
T stored_at(const InputFile& file, Index offset) {
  T value{};
  file.read_at(offset, std::as_writable_bytes(std::span(&value, 1)));
  return value;
}

class BlockHeader {
 public:
  BlockHeader(const std::byte* bytes, const BlockFormat& format) : format_(format), bytes_(bytes) {}

  bool has(int flag) const { return (field<std::uint64_t>(format_.flags) >> flag & 1) != 0; }
  /// It is right only for synchronisation data: the scanner may pack several readouts into one transfer.
  Index stated_length() const { return field<std::uint32_t>(0) & ((1U << 25) - 1); }

  Acquisition acquisition() const {
    const auto count = [&](Index offset) { return field<std::uint16_t>(format_.flags + offset); };
    const auto loops = field<std::array<std::uint16_t, 14>>(format_.flags + 12);
    // The user counters are laid out as siemens_to_ismrmrd does, so that both formats sort alike.
    Acquisition head{
        .samples = count(8),
        .coils = count(10),
        .discard_before = count(40),
        .discard_after = count(42),
        .centre_sample = count(44),
        .counters = {.line = loops[0],
                     .partition = loops[3],
                     .average = loops[1],
                     .slice = loops[2],
                     .contrast = loops[4],
                     .phase = loops[5],
                     .repetition = loops[6],
                     .set = loops[7],
                     .segment = loops[8],
                     .user = {loops[9], loops[10], loops[11], loops[12], loops[13], count(56), count(58)}},
        .position = field<Acquisition::Vector>(format_.position)};
    for (const auto& [bit, flag] : flag_translations) {
      if (has(bit)) head.mark(flag);
    }
    // The columns of the quaternion's rotation are the phase, read and slice directions.
    const auto [w, x, y, z] = field<std::array<float, 4>>(format_.position + 12);
    if (!(std::abs(w * w + x * x + y * y + z * z - 1) < 1e-3)) return head;
    head.phase_direction = {1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)};
    head.read_direction = {2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)};
    head.slice_direction = {2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)};
    return head;
  }

 private:
  template <class T>
  T field(Index offset) const {
    T value{};
    std::memcpy(&value, &bytes_[offset], sizeof(value));
    return value;
  }

  const BlockFormat& format_;
  const std::byte* bytes_;
};

/// Readouts of one size that follow one another in the file.
struct BlockRun {
  Index first_readout, offset;
  std::uint16_t samples, coils;
};
using BlockIndex = std::vector<BlockRun>;

/// The blocks do not give their dwell time. A noise scan within an imaging sequence lasts 7.68 ms.
struct Dwell {
  double of_protocol;
  bool is_adjustment;

  float of(const Acquisition& head) const {
    const bool is_fixed = head.is(Acquisition::noise) && !is_adjustment && of_protocol > 0;
    return static_cast<float>(is_fixed ? 7680.0 / head.samples : of_protocol);
  }
};

/// Walks from block to block up to `end`, and reads only their headers.
BlockIndex index_blocks(const InputFile& file, Index offset, Index end, const BlockFormat& format,
                        const Dwell& dwell, RawData& raw) {
  BlockIndex index;
  // Copying a small block costs less than a system call does, so those are read many at a time.
  constexpr Index small_block = Index{1} << 13, window_bytes = Index{1} << 17;
  std::vector<std::byte> window(window_bytes);
  Index window_start = 0, window_end = 0, start = offset, run_end = -1;
  const auto stop = [&](std::string_view fault) {
    raw.cut_short = fmt::format("{}, after {}", fault, counted(raw.acquisitions.size(), "whole readout"));
    return std::move(index);
  };
  while (offset + format.header <= end) {
    if (offset + format.header > window_end) {
      window_start = offset;
      window_end = std::min(end, offset + (offset - start <= small_block ? window_bytes : format.header));
      file.read_at(offset, std::span(window).first(window_end - offset));
    }
    const BlockHeader block(&window[offset - window_start], format);
    if (block.has(end_of_measurement)) return index;
    Acquisition head = block.acquisition();
    const bool is_readout = !block.has(synchronisation);
    if (is_readout ? head.samples == 0 || head.coils == 0 || head.coils > limits::coils
                   : block.stated_length() < format.header) {
      return stop(fmt::format("is blank or damaged from byte {} on", offset));
    }
    start = offset;
    offset += is_readout ? format.length(head.samples, head.coils) : block.stated_length();
    if (!is_readout || offset > end) continue;
    if (raw.acquisitions.size() == limits::acquisitions)
      fail(raw.name, "has more than the limit of {} readouts", limits::acquisitions);
    if (block.has(multiband_reference)) raw.header.multiband = 0;
    if (block.has(first_in_blade)) raw.header.encodings[0].trajectory = "other";
    head.dwell_microseconds = dwell.of(head);
    if (start != run_end || head.samples != index.back().samples || head.coils != index.back().coils)
      index.push_back({raw.acquisitions.size(), start, head.samples, head.coils});
    run_end = offset;
    raw.acquisitions.push_back(head);
  }
  return stop(fmt::format("is cut short at byte {}", end));
}

void read_blocks(const InputFile& file, const BlockFormat& format, const BlockIndex& blocks,
                 std::span<const Index> indices, ReadoutVisitor visit) {
  // A thread keeps its buffer between calls, unless a visitor calls again while it is in use.
  static thread_local std::vector<Complex> spare;
  std::vector<Complex> buffer = std::move(spare);
  constexpr Index element = sizeof(Complex), bytes_at_once = Index{1} << 16;
  while (!indices.empty()) {
    const auto next = std::ranges::upper_bound(blocks, indices[0], {}, &BlockRun::first_readout);
    const BlockRun& run = next[-1];
    // Small blocks that follow one another are read together.
    const Index length = format.length(run.samples, run.coils);
    const auto follows = [&](Index n) {
      return indices[n] == indices[0] + n && (next == blocks.end() || indices[n] < next->first_readout);
    };
    Index count = 1;
    while (count < std::ssize(indices) && (count + 1) * length <= bytes_at_once && follows(count)) ++count;
    buffer.resize(std::max(std::ssize(buffer), count * length / element));
    file.read_at(run.offset + (indices[0] - run.first_readout) * length,
                 std::as_writable_bytes(std::span(buffer)).first(count * length));
    for (Index n = 0; n < count; ++n) {
      const Index start = n * length + format.before_first_coil + format.before_each_coil;
      visit({indices[n], &buffer[start / element], format.stride(run.samples) / element});
    }
    indices = indices.subspan(count);
  }
  spare = std::move(buffer);
}

[[noreturn]] void refuse_as_twix(const std::string& path) {
  fail(path,
       "is not Siemens raw data (twix), which the extension .dat stands for; give a .cfl, .npy, .mat or .h5 "
       "file");
}

}  // namespace

TwixFile::TwixFile(const std::string& path) : file_(std::make_shared<InputFile>(path)) {
  // The table's entries also hold the patient's name, which is never read.
  constexpr Index table_start = 8, entry_bytes = 152, offset_in_entry = 8, most_measurements = 64;
  if (file_->size() < table_start + entry_bytes) refuse_as_twix(path);
  const auto [first, count] = stored_at<std::array<std::uint32_t, 2>>(*file_, 0);
  if (count < 1 || count > most_measurements) refuse_as_twix(path);
  // A VB file begins with its header's length and the count of its texts, the first of which has a name.
  is_vb_ = first >= 10000 || (first > 0 && file_->head(table_start + 6).ends_with("Config"));
  for (Index i = 0; i < (is_vb_ ? 1 : count); ++i) {
    starts_.push_back(is_vb_ ? 0 : stored_at<Index>(*file_, table_start + i * entry_bytes + offset_in_entry));
    if (!is_vb_ && (starts_[i] < table_start + count * entry_bytes || starts_[i] > limits::elements))
      refuse_as_twix(path);
  }
}

RawData TwixFile::open(Index measurement) const {
  const std::string& path = file_->path();
  // The table's lengths are not used, since some files have 0 there.
  const Index start = starts_[measurement];
  Index end = file_->size();
  for (const Index other : starts_) end = other > start ? std::min(end, other) : end;
  const Index length = start + 4 <= end ? stored_at<std::uint32_t>(*file_, start) : 4;
  if (length > limits::header_bytes) {
    fail(path, "is not Siemens raw data, or its header of {} bytes is past the limit of {}", length,
         limits::header_bytes);
  }
  if (start + length > end) {
    fail(path, "is cut short at byte {}, before the data of measurement {} of {} begin; copy it again", end,
         measurement + 1, measurements());
  }
  if (length < 8) refuse_as_twix(path);
  std::string text(length, '\0');
  file_->read_at(start, std::as_writable_bytes(std::span(text)));
  TwixProtocol protocol = parse_twix_protocol(text);

  const BlockFormat& format = is_vb_ ? vb_blocks : vd_blocks;
  const Dwell dwell{protocol.dwell_microseconds, protocol.is_adjustment};
  RawData raw{.name = path, .header = std::move(protocol.header), .is_cheap_to_read = true};
  auto blocks =
      std::make_shared<const BlockIndex>(index_blocks(*file_, start + length, end, format, dwell, raw));
  raw.read = [file = file_, &format, blocks](std::span<const Index> indices, ReadoutVisitor visit) {
    read_blocks(*file, format, *blocks, indices, visit);
  };
  return raw;
}

}  // namespace eigenstep::io
