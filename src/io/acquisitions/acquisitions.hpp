// A scanner's raw data as ISMRMRD describes them, in plain types that need none of its headers. Every reader
// of raw data gives these.
#pragma once

#include <eigenstep/scan.hpp>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

namespace eigenstep::io {

struct RawSpace {
  Extent matrix{1, 1, 1};
  /// In millimetres, and 0 where it is not known.
  std::array<double, 3> field_of_view{};
};

/// One lobe of an EPI readout gradient, whose ramps may be sampled. Times are in microseconds.
struct ReadoutGradient {
  double ramp_up = 0, flat_top = 0, ramp_down = 0;
  /// From the start of the lobe to the start of the first sample.
  double delay = 0;
  /// Of all the samples together. It is 0 if only the acquisitions' dwell time tells.
  double sampling_time = 0;
  bool has_sinusoidal_ramps = false;
};

struct RawEncoding {
  RawSpace encoded, image;
  /// "cartesian", "epi", "radial", "goldenangle", "spiral" or "other".
  std::string trajectory = "cartesian";
  /// The counter of the line through the centre of k-space, for each phase axis.
  std::array<std::optional<Index>, 2> centre;
  Index acceleration = 1;
  /// Such as "embedded" or "separate". It may be empty.
  std::string calibration_mode;
  std::optional<ReadoutGradient> gradient;
  /// If not, the acquisitions themselves must give the matrices.
  bool has_matrix = true;
};

struct RawHeader {
  /// At least one.
  std::vector<RawEncoding> encodings;
  /// The noise power in the whole sampled band, relative to that of a flat receiver filter.
  double noise_bandwidth = 1;
  /// The slices that were excited together. It is 0 for a multiband scan that cannot be read as one.
  Index multiband = 1;
  /// Siemens' data have their own sign convention, and the centre of k-space in two of the user counters.
  bool is_siemens = false;
  /// The sequence was written in Pulseq, and the scanner does not know what it encodes.
  bool is_pulseq = false;
  /// The header refers to another measurement for the noise scan.
  bool has_noise_elsewhere = false;
  /// Between the lines of an EPI readout, in seconds, and 0 if it is not known.
  double echo_spacing = 0;
  /// "EchoTime" is a list here, even of one.
  ScanParameters parameters;
};

/// The header of one readout.
struct Acquisition {
  /// ISMRMRD's numbers for the flags, which count bits from 1.
  enum Flag {
    last_in_slice = 8,
    noise = 19,
    calibration = 20,
    calibration_and_imaging = 21,
    reversed = 22,
    navigator = 23,
    phase_correction = 24,
    last_in_measurement = 25,
    position_feedback = 26,
    dummy = 27,
    real_time_feedback = 28,
    surface_coil_correction = 29,
    phase_stabilisation_reference = 30,
    phase_stabilisation = 31,
    first_compression = 53,
    last_compression = 56,
  };
  struct Counters {
    std::uint16_t line, partition, average, slice, contrast, phase, repetition, set, segment;
    std::array<std::uint16_t, 8> user;
  };
  /// In Siemens' data, this user counter is the centre line and the next the centre partition.
  static constexpr int siemens_centre = 5;
  /// In the patient's coordinates: left, posterior, superior.
  using Vector = std::array<float, 3>;

  bool is(int flag) const { return (flags >> (flag - 1) & 1) != 0; }
  void mark(int flag) { flags |= std::uint64_t{1} << (flag - 1); }
  /// Those that are left when the discarded ones are gone.
  Index kept_samples() const { return Index{samples} - discard_before - discard_after; }

  std::uint64_t flags;
  std::uint16_t samples, coils, discard_before, discard_after, centre_sample, encoding, trajectory_dimensions;
  Counters counters;
  float dwell_microseconds;
  Vector position, read_direction, phase_direction, slice_direction;
};

/// The headers of a measurement. Those that differ only in their repetition are stored once, so that a long
/// series takes six bytes a readout.
class Acquisitions {
 public:
  Index size() const { return std::ssize(repetitions_); }

  Acquisition operator[](Index index) const {
    Acquisition head = distinct_[kinds_[index]];
    head.counters.repetition = repetitions_[index];
    return head;
  }

  void push_back(Acquisition head) {
    repetitions_.push_back(head.counters.repetition);
    head.counters.repetition = 0;
    const auto next = static_cast<std::uint32_t>(distinct_.size());
    std::uint32_t& kind =
        by_hash_.try_emplace(std::hash<std::string_view>{}(bytes(head)), next).first->second;
    if (kind == next || bytes(distinct_[kind]) != bytes(head)) {
      kind = next;
      distinct_.push_back(head);
    }
    kinds_.push_back(kind);
  }

 private:
  /// Without the padding at the end, which is the only padding.
  static std::string_view bytes(const Acquisition& head) {
    constexpr std::size_t size = offsetof(Acquisition, slice_direction) + sizeof(Acquisition::Vector);
    static_assert(size == 8 + 2 * (7 + 17) + 4 * 13);
    return {reinterpret_cast<const char*>(&head), size};
  }

  std::vector<Acquisition> distinct_;
  std::unordered_map<std::size_t, std::uint32_t> by_hash_;
  std::vector<std::uint32_t> kinds_;
  std::vector<std::uint16_t> repetitions_;
};

/// The contents of acquisition `index`, which has the size that its header says.
struct Readout {
  Index index;
  /// Sample i of coil c is data[c * stride + i].
  const Complex* data;
  Index stride;
  /// trajectory_dimensions x samples.
  std::span<const float> trajectory;
};

using ReadoutVisitor = FunctionRef<void(const Readout&)>;

struct RawData {
  /// What messages call it.
  std::string name;
  RawHeader header;
  Acquisitions acquisitions;
  /// Hands over the acquisitions of these indices, in the order given. Several threads may call it at once.
  std::function<void(std::span<const Index>, ReadoutVisitor)> read;
  /// Whether reading an acquisition again costs so little that it need not be kept.
  bool is_cheap_to_read = false;
  /// If the file ends before the measurement does, a phrase that says where.
  std::string cut_short;
};

}  // namespace eigenstep::io
