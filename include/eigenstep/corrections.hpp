// What a scan tells about the scanner's imperfections: its gradient delays and its field map.
// docs/signal-models.md is the guide.
#pragma once

#include <eigenstep/scan.hpp>

namespace eigenstep {

/// In readout samples, along the trajectory's first and second coordinates. A spoke of direction n moves by
/// [[x, xy], [xy, y]] n.
struct GradientDelays {
  double x = 0, y = 0, xy = 0;
};

/// The delays by which the spokes of a radial scan or a stack of stars must move, for their samples to agree
/// where they cross. Throws Error if the scan has no such spokes, or if they do not settle the delays.
GradientDelays estimate_gradient_delays(const Scan& scan);

/// Moves the spokes of the scan's trajectory. Throws Error unless they are straight and evenly sampled.
void apply_gradient_delays(Scan& scan, const GradientDelays& delays);

struct FieldMapOptions {
  /// In seconds, between the first two echoes. By default it comes from the scan's "EchoTime".
  std::optional<double> echo_spacing;
  /// A grid of the same field of view to interpolate to. By default it is that of the scan's image.
  std::optional<Extent> size;
};

struct FieldMap {
  /// grid x 1, with a map for each slice. It is smoothed, and continues beyond the object.
  Array hertz;
  std::vector<std::string> notes, warnings;
};

/// From the phase between the first two echoes of a scan, without unwrapping. So the map stays within
/// ±1 / (2 · echo spacing), and a warning says if it wraps round.
FieldMap estimate_field_map(const Scan& scan, const FieldMapOptions& options = {});

}  // namespace eigenstep
