// A scanner's raw data as ISMRMRD describes them, in plain types that need none of its headers.
#pragma once

#include <eigenstep/array.hpp>

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace eigenstep::io {

struct RawSpace {
  Extent matrix{1, 1, 1};
  /// In millimetres, and 0 where it is not known.
  std::array<double, 3> field_of_view{};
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
};

struct RawHeader {
  /// At least one.
  std::vector<RawEncoding> encodings;
  /// The noise power in the whole sampled band, relative to that of a flat receiver filter.
  double noise_bandwidth = 1;
  bool multiband = false;
};

/// The header of one readout.
struct Acquisition {
  /// ISMRMRD's numbers for the flags, which count bits from 1.
  enum Flag {
    noise = 19,
    calibration = 20,
    calibration_and_imaging = 21,
    reversed = 22,
    navigator = 23,
    phase_correction = 24,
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
    std::uint16_t line, partition, average, slice, contrast, phase, repetition, set;
  };
  /// In the patient's coordinates: left, posterior, superior.
  using Vector = std::array<float, 3>;

  bool is(int flag) const { return (flags >> (flag - 1) & 1) != 0; }
  void mark(int flag) { flags |= std::uint64_t{1} << (flag - 1); }
  /// Those that are left when the discarded ones are gone.
  Index kept_samples() const { return Index{samples} - discard_before - discard_after; }

  std::uint64_t flags;
  std::uint16_t samples, coils, discard_before, discard_after, centre_sample, encoding, trajectory_dimensions;
  float dwell_microseconds;
  Vector position, read_direction, phase_direction, slice_direction;
  Counters counters;
};

/// The contents of acquisition `index`: samples x coils, and trajectory_dimensions x samples.
struct Readout {
  Index index;
  std::span<const Complex> data;
  std::span<const float> trajectory;
};

struct RawData {
  /// What messages call it.
  std::string name;
  RawHeader header;
  std::vector<Acquisition> acquisitions;
  /// Hands over every acquisition in order, a batch at a time. Each has the size that its header says.
  std::function<void(FunctionRef<void(std::span<const Readout>)>)> read;
};

}  // namespace eigenstep::io
