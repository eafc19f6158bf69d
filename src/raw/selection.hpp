// What each acquisition of a raw file is for. Only headers are read.
#pragma once

#include "io/acquisitions/acquisitions.hpp"

namespace eigenstep::io {

enum class Purpose : std::uint8_t { image, separate_calibration, noise, epi_navigator, left_out };

struct Selection {
  /// One for each acquisition.
  std::vector<Purpose> purposes;
  /// The first acquisition of an image, and the encoding of the images.
  Acquisition first{};
  RawEncoding encoding;
  /// Lines of one image run in both directions.
  bool is_epi = false;
  /// For Scan::preparation and Scan::warnings. Later steps add theirs.
  std::vector<std::string> notes, warnings;

  Index count(Purpose purpose) const;
  bool is_cartesian() const {
    return encoding.trajectory == "cartesian" ||
           (encoding.trajectory == "epi" && first.trajectory_dimensions < 2);
  }

  /// Calls visit(index, head) for each acquisition with that purpose.
  template <class Visit>
  void for_each(const RawData& raw, Purpose purpose, const Visit& visit) const {
    for (Index i = 0; i < std::ssize(purposes); ++i) {
      if (purposes[i] == purpose) visit(i, raw.acquisitions[i]);
    }
  }
};

/// Throws Error, with its name, for a kind of scan that is not supported.
Selection select_acquisitions(const RawData& raw);

}  // namespace eigenstep::io
