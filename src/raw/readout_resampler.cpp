#include "raw/readout_resampler.hpp"

#include <bit>
#include <cmath>

#include "core/clones.hpp"
#include "io/bytes/messages.hpp"
#include "raw/readouts.hpp"

namespace eigenstep::io {
namespace {

EIGENSTEP_CLONES bool are_finite(const Complex* values, Index count) {
  constexpr std::uint32_t exponent = 0x7f800000;
  const auto* parts = reinterpret_cast<const float*>(values);
  std::uint32_t largest = 0;
  for (Index i = 0; i < 2 * count; ++i)
    largest = std::max(largest, std::bit_cast<std::uint32_t>(parts[i]) & exponent);
  return largest != exponent;
}

EIGENSTEP_CLONES void scale_run(const Complex* in, float scale, const Complex* phase, Index count,
                                Complex* out) {
  if (phase == nullptr) {
    const auto* from = reinterpret_cast<const float*>(in);
    auto* to = reinterpret_cast<float*>(out);
    for (Index i = 0; i < 2 * count; ++i) to[i] = scale * from[i];
  } else {
    for (Index i = 0; i < count; ++i) out[i] = scale * in[i] * phase[i];
  }
}

}  // namespace

ReadoutResampler::ReadoutResampler(const RawData& raw, const CartesianLayout& layout, Index coils,
                                   std::shared_ptr<const RampRegridding> ramps)
    : raw_(raw),
      axis_(layout.read),
      encoded_(layout.encoded_samples),
      kept_(layout.grid[0]),
      coils_(coils),
      view_millimetres_(layout.grids.voxel_size.value_or(std::array{0.0, 0.0, 0.0})[0] *
                        static_cast<double>(layout.grids.image[0])),
      ramps_(std::move(ramps)),
      to_profile_(encoded_, coils, Direction::inverse),
      to_line_(kept_, coils, Direction::forward) {}

ReadoutResampler::Workspace ReadoutResampler::workspace() const {
  const auto lines_of = [&](Index length) { return Buffer<Complex>(length * coils_); };
  return {lines_of(encoded_), lines_of(encoded_), lines_of(kept_), lines_of(kept_)};
}

FrequencyRange ReadoutResampler::place_samples(const Readout& readout, Workspace& work) const {
  const Acquisition head = raw_.acquisitions[readout.index];
  const Index first = axis_.first_frequency(head), count = head.kept_samples();
  const FrequencyRange acquired{first, first + count - 1};
  const FrequencyRange kept =
      count <= encoded_
          ? acquired
          : FrequencyRange{std::max(first, -(encoded_ / 2)), std::min(acquired.highest, (encoded_ - 1) / 2)};
  const Index start = (kept.lowest % encoded_ + encoded_) % encoded_,
              before_end = std::min(kept.width(), encoded_ - start);
  for (Index coil = 0; coil < coils_; ++coil) {
    const Complex* samples = readout.data + coil * readout.stride + head.discard_before;
    Complex* wide = &work.wide[coil * encoded_];
    if (kept.width() < encoded_) std::fill_n(wide, encoded_, Complex{});
    const auto place = [&](auto lowest) {
      std::copy(lowest, lowest + before_end, wide + start);
      std::copy(lowest + before_end, lowest + kept.width(), wide);
    };
    if (head.is(Acquisition::reversed)) {
      place(std::make_reverse_iterator(samples + count) + (kept.lowest - first));
    } else {
      place(samples + (kept.lowest - first));
    }
  }
  return kept;
}

FrequencyRange ReadoutResampler::regrid_samples(const Readout& readout, Workspace& work) const {
  const Acquisition head = raw_.acquisitions[readout.index];
  const bool is_reversed = head.is(Acquisition::reversed);
  const double offset = dot(head.position, image_axes(raw_.header, head)[0]) / view_millimetres_;
  const bool is_off_centre = raw_.header.is_siemens && std::abs(offset) > 1e-4 && std::abs(offset) < 100;
  if (is_off_centre && work.factors_for != offset) {
    work.factors.resize(2 * head.samples);
    ramps_->off_centre_factors(offset, false, work.factors.data());
    ramps_->off_centre_factors(offset, true, work.factors.data() + head.samples);
    work.factors_for = offset;
  }
  work.shifted.resize(head.samples);
  work.regridded.resize(ramps_->length());
  const Index half = std::min(ramps_->length(), encoded_) / 2;
  for (Index coil = 0; coil < coils_; ++coil) {
    const Complex* samples = readout.data + coil * readout.stride;
    if (is_off_centre) {
      scale_run(samples, 1, &work.factors[is_reversed ? head.samples : 0], head.samples, work.shifted.data());
      samples = work.shifted.data();
    }
    (*ramps_)(samples, is_reversed, work.regridded.data());
    const Complex* centre = work.regridded.data() + ramps_->length() / 2;
    Complex* wide = &work.wide[coil * encoded_];
    std::fill(std::copy_n(centre, half, wide), wide + encoded_ - half, Complex{});
    std::copy_n(centre - half, half, wide + encoded_ - half);
  }
  return {-half, half - 1};
}

void ReadoutResampler::cut_profile(const Complex* phase, Workspace& work) const {
  // With this scale both transforms are unitary, so the image keeps its scale and the noise its level.
  const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(encoded_ * kept_)));
  const Index below = kept_ / 2, above = kept_ - below;
  to_profile_(work.wide.data(), work.profile.data());
  for (Index coil = 0; coil < coils_; ++coil) {
    const Complex *whole = &work.profile[coil * encoded_],
                  *own = phase != nullptr ? phase + coil * kept_ : nullptr;
    Complex* narrow = &work.narrow[coil * kept_];
    scale_run(whole, scale, own != nullptr ? own + below : nullptr, above, narrow);
    scale_run(whole + encoded_ - below, scale, own, below, narrow + above);
  }
}

void ReadoutResampler::centre(const Complex* values, const Readout& readout, Workspace& work) const {
  for (Index coil = 0; coil < coils_; ++coil, values += kept_)
    std::rotate_copy(values, values + kept_ - kept_ / 2, values + kept_, &work.line[coil * kept_]);
  if (are_finite(work.line.data(), kept_ * coils_)) return;
  require_finite(raw_, readout);
  fail(raw_.name, "the samples of acquisition {} are too large for single precision", readout.index);
}

const Complex* ReadoutResampler::profile(const Readout& readout, Workspace& work) const {
  ramps_ ? regrid_samples(readout, work) : place_samples(readout, work);
  cut_profile(nullptr, work);
  centre(work.narrow.data(), readout, work);
  return work.line.data();
}

const Complex* ReadoutResampler::line(const Readout& readout, const Complex* phase, Workspace& work) const {
  const FrequencyRange acquired = ramps_ ? regrid_samples(readout, work) : place_samples(readout, work);
  if (kept_ == encoded_ && phase == nullptr) {
    centre(work.wide.data(), readout, work);
    return work.line.data();
  }
  cut_profile(phase, work);
  to_line_(work.narrow.data(), work.profile.data());
  centre(work.profile.data(), readout, work);
  // What an asymmetric echo lacks must be zero again, or it would count as sampled.
  for (Index x = 0; acquired.width() < encoded_ && x < kept_; ++x) {
    const Index period = encoded_ * kept_, past_first = (x - kept_ / 2) * encoded_ - acquired.lowest * kept_;
    if ((past_first % period + period) % period <= (acquired.width() - 1) * kept_) continue;
    for (Index coil = 0; coil < coils_; ++coil) work.line[coil * kept_ + x] = 0;
  }
  return work.line.data();
}

}  // namespace eigenstep::io
