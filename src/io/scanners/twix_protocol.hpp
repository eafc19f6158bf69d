// The text header of a Siemens measurement.
#pragma once

#include <string_view>

#include "io/acquisitions/acquisitions.hpp"

namespace eigenstep::io {

struct TwixProtocol {
  RawHeader header;
  /// The readouts' own headers do not give it. It is 0 if the protocol does not either.
  double dwell_microseconds = 0;
  /// The scanner ran it by itself before the scan, as it does to measure the noise and the coils.
  bool is_adjustment = false;
};

/// Looks up a fixed list of parameters, none of which concerns the patient, and keeps nothing else of `text`.
/// A parameter that is missing or makes no sense counts as not known.
TwixProtocol parse_twix_protocol(std::string_view text);

}  // namespace eigenstep::io
