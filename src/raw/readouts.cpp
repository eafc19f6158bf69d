#include "raw/readouts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {

void require_finite(const RawData& raw, const Readout& readout) {
  const Acquisition head = raw.acquisitions[readout.index];
  for (Index coil = 0; coil < head.coils; ++coil) {
    for (Index i = head.discard_before; i < head.samples - head.discard_after; ++i) {
      const Complex value = readout.data[coil * readout.stride + i];
      if (std::isfinite(value.real()) && std::isfinite(value.imag())) continue;
      fail(raw.name,
           "sample {} of coil {} in acquisition {} is NaN or infinite; copy or convert the scan again", i,
           coil, readout.index);
    }
  }
}

Array samples_of(const RawData& raw, Index acquisition) {
  const Acquisition head = raw.acquisitions[acquisition];
  const Index kept = head.kept_samples();
  Array samples(Shape{kept, 1, 1, head.coils});
  raw.read({&acquisition, 1}, [&](const Readout& readout) {
    require_finite(raw, readout);
    for (Index coil = 0; coil < head.coils; ++coil) {
      Complex* line = &samples[coil * kept];
      std::copy_n(readout.data + coil * readout.stride + head.discard_before, kept, line);
      if (head.is(Acquisition::reversed)) std::reverse(line, line + kept);
    }
  });
  return samples;
}

std::vector<double> energy_profile(const Array& samples) {
  std::vector<double> profile(samples.shape()[0]);
  for (const Complex* sample = samples.begin(); sample != samples.end();) {
    for (double& energy : profile) energy += std::norm(std::complex<double>(*sample++));
  }
  return profile;
}

double energy_of(const RawData& raw, Index acquisition) {
  const std::vector<double> profile = energy_profile(samples_of(raw, acquisition));
  return std::accumulate(profile.begin(), profile.end(), 0.0);
}

}  // namespace eigenstep::io
