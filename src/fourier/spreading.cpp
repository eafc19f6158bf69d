#include "fourier/spreading.hpp"

#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fourier/spreading.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using kaiser_bessel::polynomials, kaiser_bessel::row_floats, kaiser_bessel::terms;

constexpr hn::CappedTag<float, row_floats> tag;
constexpr Index step = hn::MaxLanes(tag);
/// The samples are scattered in memory, so they are asked for this many footprints ahead.
constexpr Index lookahead = 12;

/// The kernel along each axis, with every value twice.
struct alignas(64) KernelValues {
  float along[3][row_floats];
};

template <bool Volume>
HWY_INLINE void evaluate(const Footprint& footprint, KernelValues& values) {
  for (int d = 0; d < 3; d += Volume ? 1 : 2) {
    const auto offset = hn::Set(tag, footprint.offsets[d]);
    for (Index i = 0; i < row_floats; i += step) {
      auto value = hn::Load(tag, polynomials.coefficients[0] + i);
      for (int k = 1; k < terms; ++k)
        value = hn::MulAdd(value, offset, hn::Load(tag, polynomials.coefficients[k] + i));
      hn::Store(value, tag, values.along[d] + i);
    }
  }
}

template <bool Volume>
void spread_all(const Footprints& footprints, const Complex* samples, const Planes& window) {
  const Planes planes = window;
  const Index count = std::ssize(footprints.each), pitch = 2 * footprints.row_pitch;
  KernelValues weights;
  for (Index n = 0; n < count; ++n) {
    if (n + lookahead < count) __builtin_prefetch(samples + footprints.samples[n + lookahead]);
    const Footprint footprint = footprints.each[n];
    const Complex sample = samples[footprints.samples[n]];
    evaluate<Volume>(footprint, weights);
    for (Index i = 0; i < row_floats; i += step) {
      const auto parts = step == 1 && i % 2 == 1
                             ? hn::Set(tag, sample.imag())
                             : hn::OddEven(hn::Set(tag, sample.imag()), hn::Set(tag, sample.real()));
      const auto along_row = parts * hn::Load(tag, weights.along[0] + i);
      for (int z = 0; z < kernel_width; ++z) {
        float* cells = reinterpret_cast<float*>(planes[z] + footprint.cell) + i;
        const auto across = hn::Set(tag, weights.along[2][2 * z]);
        if constexpr (Volume) {
          const auto in_plane = across * along_row;
          for (int y = 0; y < kernel_width; ++y, cells += pitch) {
            hn::StoreU(hn::MulAdd(hn::Set(tag, weights.along[1][2 * y]), in_plane, hn::LoadU(tag, cells)),
                       tag, cells);
          }
        } else {
          hn::StoreU(hn::MulAdd(across, along_row, hn::LoadU(tag, cells)), tag, cells);
        }
      }
    }
  }
}

template <bool Volume>
void interpolate_all(const Footprints& footprints, const Planes& planes, Complex* samples) {
  const Index count = std::ssize(footprints.each), pitch = 2 * footprints.row_pitch;
  KernelValues weights;
  alignas(64) float row[row_floats];
  for (Index n = 0; n < count; ++n) {
    if (n + lookahead < count) __builtin_prefetch(samples + footprints.samples[n + lookahead], 1);
    const Footprint footprint = footprints.each[n];
    evaluate<Volume>(footprint, weights);
    for (Index i = 0; i < row_floats; i += step) {
      auto sum = hn::Zero(tag);
      for (int z = 0; z < kernel_width; ++z) {
        const float* cells = reinterpret_cast<const float*>(planes[z] + footprint.cell) + i;
        auto in_plane = hn::LoadU(tag, cells);
        if constexpr (Volume) {
          in_plane = in_plane * hn::Set(tag, weights.along[1][0]);
          for (int y = 1; y < kernel_width; ++y) {
            in_plane = hn::MulAdd(hn::Set(tag, weights.along[1][2 * y]), hn::LoadU(tag, cells + y * pitch),
                                  in_plane);
          }
        }
        sum = hn::MulAdd(hn::Set(tag, weights.along[2][2 * z]), in_plane, sum);
      }
      hn::Store(sum * hn::Load(tag, weights.along[0] + i), tag, row + i);
    }
    for (int i = 0; i < 4; ++i) row[i] = (row[i] + row[i + 4]) + (row[i + 8] + row[i + 12]);
    samples[footprints.samples[n]] = {row[0] + row[2], row[1] + row[3]};
  }
}

}  // namespace

void spread_samples(const Footprints& footprints, const Complex* samples, const Planes& planes) {
  (footprints.row_pitch > 0 ? spread_all<true> : spread_all<false>)(footprints, samples, planes);
}

void interpolate_samples(const Footprints& footprints, const Planes& planes, Complex* samples) {
  (footprints.row_pitch > 0 ? interpolate_all<true> : interpolate_all<false>)(footprints, planes, samples);
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace eigenstep {

void spread(const Footprints& footprints, const Complex* samples, const Planes& planes) {
  EIGENSTEP_DISPATCH(spread_samples)(footprints, samples, planes);
}

void interpolate(const Footprints& footprints, const Planes& planes, Complex* samples) {
  EIGENSTEP_DISPATCH(interpolate_samples)(footprints, planes, samples);
}

}  // namespace eigenstep
#endif
