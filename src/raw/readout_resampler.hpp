// From a readout as it was acquired to a line of the grid.
#pragma once

#include "fourier/fft.hpp"
#include "raw/cartesian_layout.hpp"
#include "raw/ramp_sampling.hpp"

namespace eigenstep::io {

/// Turns reversed lines round, regrids ramp samples, centres the echo, and cuts the field of view down to the
/// image's. Several threads may use one at once, each with a workspace of its own.
class ReadoutResampler {
 public:
  struct Workspace {
    Buffer<Complex> wide, profile, narrow, line;
    std::vector<Complex> factors, shifted, regridded;
    /// The offset that `factors` are for.
    std::optional<double> factors_for;
  };

  /// `ramps` may be null. `raw` must outlive this.
  ReadoutResampler(const RawData& raw, const CartesianLayout& layout, Index coils,
                   std::shared_ptr<const RampRegridding> ramps);

  Workspace workspace() const;

  /// The line, as samples x coils, in the workspace. `phase`, if it is not null, multiplies its profile.
  const Complex* line(const Readout& readout, const Complex* phase, Workspace& work) const;
  /// The line's centred inverse transform, likewise.
  const Complex* profile(const Readout& readout, Workspace& work) const;

 private:
  /// These two fill `wide`, with frequency 0 first, and give the frequencies that were acquired.
  FrequencyRange place_samples(const Readout& readout, Workspace& work) const;
  FrequencyRange regrid_samples(const Readout& readout, Workspace& work) const;
  /// From `wide` to `narrow`, with position 0 first.
  void cut_profile(const Complex* phase, Workspace& work) const;
  /// Copies to `line`, with the first element of each coil moved to the centre, and checks the values.
  void centre(const Complex* values, const Readout& readout, Workspace& work) const;

  const RawData& raw_;
  ReadAxis axis_;
  Index encoded_, kept_, coils_;
  double view_millimetres_;
  std::shared_ptr<const RampRegridding> ramps_;
  Fft<float> to_profile_, to_line_;
};

}  // namespace eigenstep::io
