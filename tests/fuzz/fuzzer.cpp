// libFuzzer's entry. EIGENSTEP_FUZZ_TARGET names the reader. For any bytes a reader must give a result or
// throw Error: anything else, and any finding of a sanitizer, is a fault.
#include <fuzzer/FuzzedDataProvider.h>
#include <unistd.h>

#include <eigenstep/io.hpp>

#include <filesystem>
#include <fstream>
#include <map>

#include "io/arrays/cfl.hpp"
#include "io/bytes/lzf.hpp"
#include "io/matrices/matrix_files.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/scan.hpp"

// A small machine, so that an input that really needs much memory is refused at once, as it should be.
extern "C" long __real_sysconf(int name);
extern "C" long __wrap_sysconf(int name) {
  return name == _SC_PHYS_PAGES ? (32 << 20) / getpagesize() : __real_sysconf(name);
}

namespace eigenstep {
namespace {

namespace fs = std::filesystem;

/// Writes a file in the working folder, and gives its name.
std::string file(const std::string& name, std::string_view bytes) {
  fs::remove(name);
  std::ofstream(name, std::ios::binary) << bytes;
  return name;
}

/// Removes and returns the text before the first `separator`.
std::string split(std::string_view& bytes, std::string_view separator) {
  const std::string before(bytes.substr(0, bytes.find(separator)));
  bytes.remove_prefix(std::min(bytes.size(), before.size() + separator.size()));
  return before;
}

void read_through(const Scan& scan) {
  for (const auto& source : {scan.kspace, scan.calibration}) {
    if (source && source->shape().size() < 1 << 16) Array::copy_of(*source);
  }
}

void fuzz_cfl(std::string_view bytes) {
  file("a.hdr", bytes);
  file("a.cfl", std::string(24 * sizeof(Complex), '?'));
  read_through(read_scan("a"));
  read_through(read_scan("a", {.trajectory = "a"}));
}

/// Names of axes, k-space, and a second array that serves as maps and as a trajectory, with "||" between.
void fuzz_npy(std::string_view bytes) {
  const std::string axes = split(bytes, "||"), kspace = file("k.npy", split(bytes, "||"));
  const std::string other = file("other.npy", bytes);
  const Scan scan = read_scan(kspace, {.axes = axes, .trajectory = bytes.ends_with('t') ? other : ""});
  read_through(scan);
  read_through({.kspace = open_maps(other, scan)});
}

void fuzz_npz_scan(std::string_view bytes) { read_through(read_scan(file("k.npz", bytes))); }

void fuzz_nifti(std::string_view bytes) {
  Scan scan{.kspace = std::make_shared<Array>(Shape{4, 3})};
  scan.geometry.voxel_to_patient = {{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}}}};
  read_through({.kspace = open_field_map(file("field.nii", bytes), scan)});
}

/// The output gets just the room that was counted, so that the sanitizer sees any write beyond it.
void fuzz_lzf(std::string_view bytes) {
  const std::span in(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
  std::vector<unsigned char> out(io::inflate_lzf(in, nullptr));
  if (!out.empty() && io::inflate_lzf(in, out.data()) != out.size()) std::abort();
}

/// Any header and any acquisitions that a reader of raw data could hand over.
void fuzz_raw(std::string_view bytes) {
  FuzzedDataProvider input(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
  const auto count = [&](int usual) -> std::uint16_t {
    const int byte = input.ConsumeIntegral<std::uint8_t>();
    return byte == 255 ? input.ConsumeIntegral<std::uint16_t>() : byte % (usual + 1);
  };
  const auto space = [&] {
    io::RawSpace result;
    for (Index& length : result.matrix) length = std::max<Index>(1, count(20));
    for (double& view : result.field_of_view) view = count(30);
    return result;
  };
  io::RawData raw{.name = "raw"};
  for (int i = input.ConsumeBool() ? 2 : 1; i > 0; --i) {
    raw.header.encodings.push_back({space(),
                                    space(),
                                    input.ConsumeBool() ? "radial" : "cartesian",
                                    {count(20), count(4)},
                                    1,
                                    input.ConsumeBool() ? "separate" : ""});
    if (count(3) == 1)
      raw.header.encodings.back().gradient = {1.0 * count(9), 1.0 * count(9), 1.0 * count(9), 1.0 * count(9),
                                              1.0 * count(30)};
    raw.header.encodings.back().has_matrix = count(7) != 1;
  }
  const int switches = count(15);
  raw.header.is_siemens = (switches & 1) != 0;
  if ((switches & 2) != 0) raw.cut_short = "is cut short";
  // Each acquisition is the last one with a few changes.
  io::Acquisition head{
      .samples = 8, .coils = 2, .read_direction{1}, .phase_direction{0, 1}, .slice_direction{0, 0, 1}};
  auto& at = head.counters;
  const std::array fields{&head.samples,
                          &head.coils,
                          &head.discard_before,
                          &head.discard_after,
                          &head.centre_sample,
                          &head.encoding,
                          &head.trajectory_dimensions,
                          &at.line,
                          &at.partition,
                          &at.slice,
                          &at.contrast,
                          &at.phase,
                          &at.repetition,
                          &at.set,
                          &at.average,
                          &at.segment,
                          &at.user[0],
                          &at.user[io::Acquisition::siemens_centre]};
  constexpr std::size_t most_values = 1 << 12;
  float value = 1;
  while (input.remaining_bytes() > 0) {
    const std::size_t choice = input.ConsumeIntegralInRange<std::size_t>(0, 2 * fields.size());
    if (choice < fields.size()) {
      *fields[choice] = count(20);
    } else if (choice == fields.size()) {
      head.flags ^= std::uint64_t{1} << (18 + count(5) % 46);
    } else if (choice == fields.size() + 1) {
      const float number = std::bit_cast<float>(input.ConsumeIntegral<std::uint32_t>());
      *input.PickValueInArray(
          {&value, &head.dwell_microseconds, &head.position[2], &head.read_direction[0]}) = number;
    } else if (std::size_t{head.samples} * std::max(head.coils, head.trajectory_dimensions) <= most_values) {
      raw.acquisitions.push_back(head);
      ++at.line;
    }
  }
  raw.read = [&, heads = raw.acquisitions](std::span<const Index> indices, io::ReadoutVisitor visit) {
    for (const Index i : indices) {
      const io::Acquisition own = heads[i];
      const std::vector<Complex> data(std::size_t{own.samples} * own.coils, {value, static_cast<float>(i)});
      const std::vector<float> trajectory(std::size_t{own.samples} * own.trajectory_dimensions, value);
      visit({i, data.data(), own.samples, trajectory});
    }
  };
  Scan scan =
      io::prepare_raw_scan(raw, {.recentre = (switches & 4) != 0, .separate_averages = (switches & 8) != 0});
  read_through(scan);
  if (scan.kspace->shape()[axis::coil] < 8) io::compress_coils(scan, 1);
}

void fuzz_twix(std::string_view bytes) { read_through(read_scan(file("a.dat", bytes))); }

void fuzz_matrix(std::string_view bytes) {
  io::MatrixFile read = io::read_matrix_file(file("matrix", bytes), io::Wanted::system, {});
  if (!read.right_hand_side) return;
  read.matrix.make_complex();
  std::move(*read.right_hand_side).distribute(read.matrix.range(), "rows");
}

void fuzz_vector(std::string_view bytes) {
  io::VectorFile(file("vector", bytes), {}).distribute(Space(6, {}, Field::complex), "rows");
}

}  // namespace
}  // namespace eigenstep

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace eigenstep;
  // A matrix's contents tell its format, so several targets differ only in the samples that they start from.
  static const std::map<std::string, void (*)(std::string_view)> targets{
      {"cfl", fuzz_cfl},           {"npy", fuzz_npy},
      {"raw", fuzz_raw},           {"matrix_market", fuzz_matrix},
      {"npz", fuzz_matrix},        {"harwell_boeing", fuzz_matrix},
      {"petsc", fuzz_matrix},      {"triplets", fuzz_matrix},
      {"twix", fuzz_twix},         {"vector", fuzz_vector},
      {"npz_scan", fuzz_npz_scan}, {"lzf", fuzz_lzf},
      {"nifti", fuzz_nifti}};
  static const auto target = targets.at(std::getenv("EIGENSTEP_FUZZ_TARGET"));
  try {
    target({reinterpret_cast<const char*>(data), size});
  } catch (const Error&) {
    // A refusal is a right answer.
  }
  return 0;
}
