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

/// Adds one sample to the cells from `first` on, in planes whose rows are `pitch` cells apart.
template <bool Volume>
HWY_INLINE void add_sample(const Footprint& footprint, Complex sample, const Planes& planes, Index first,
                           Index pitch) {
  KernelValues weights;
  evaluate<Volume>(footprint, weights);
  const auto real = hn::Set(tag, sample.real()), imag = hn::Set(tag, sample.imag());
  for (Index i = 0; i < row_floats; i += step) {
    const auto along_row =
        (i % 2 == 1 ? imag : hn::OddEven(imag, real)) * hn::Load(tag, weights.along[0] + i);
    for (int z = 0; z < kernel_width; ++z) {
      float* cells = reinterpret_cast<float*>(planes[z] + first) + i;
      const auto across = hn::Set(tag, weights.along[2][2 * z]);
      if constexpr (Volume) {
        const auto in_plane = across * along_row;
        for (int y = 0; y < kernel_width; ++y, cells += 2 * pitch) {
          hn::StoreU(hn::MulAdd(hn::Set(tag, weights.along[1][2 * y]), in_plane, hn::LoadU(tag, cells)), tag,
                     cells);
        }
      } else {
        hn::StoreU(hn::MulAdd(across, along_row, hn::LoadU(tag, cells)), tag, cells);
      }
    }
  }
}

/// sums += row, and row = 0.
HWY_INLINE void move_row(Complex* row, Complex* sums) {
  float *from = reinterpret_cast<float*>(row), *to = reinterpret_cast<float*>(sums);
  for (Index i = 0; i < row_floats; i += step) {
    hn::StoreU(hn::LoadU(tag, to + i) + hn::Load(tag, from + i), tag, to + i);
    hn::Store(hn::Zero(tag), tag, from + i);
  }
}

template <bool Volume>
void spread_all(const Footprints& footprints, const Complex* samples, const Planes& window) {
  constexpr Index rows = Volume ? kernel_width : 1, longest_run = 512;
  const Planes planes = window;
  const std::span<const Footprint> each = footprints.each;
  const Index count = std::ssize(each), pitch = footprints.row_pitch;
  alignas(64) Complex run_sums[kernel_width][rows * kernel_width] = {};
  Planes run_planes;
  for (int z = 0; z < kernel_width; ++z) run_planes[z] = run_sums[z];

  for (Index n = 0, run = 0; n < count; ++n) {
    if (n + lookahead < count) __builtin_prefetch(samples + each[n + lookahead].sample);
    const Footprint footprint = each[n];
    const bool run_goes_on = n + 1 < count && each[n + 1].cell == footprint.cell && run < longest_run;
    if (run == 0 && !run_goes_on) {
      add_sample<Volume>(footprint, samples[footprint.sample], planes, footprint.cell, pitch);
      continue;
    }
    add_sample<Volume>(footprint, samples[footprint.sample], run_planes, 0, kernel_width);
    run = run_goes_on ? run + 1 : 0;
    for (int z = 0; z < kernel_width && !run_goes_on; ++z) {
      for (Index y = 0; y < rows; ++y)
        move_row(&run_sums[z][y * kernel_width], planes[z] + footprint.cell + y * pitch);
    }
  }
}

template <bool Volume>
void interpolate_all(const Footprints& footprints, const Planes& planes, Complex* samples) {
  const Index count = std::ssize(footprints.each), pitch = 2 * footprints.row_pitch;
  KernelValues weights;
  alignas(64) float row[row_floats];
  for (Index n = 0; n < count; ++n) {
    if (n + lookahead < count) __builtin_prefetch(samples + footprints.each[n + lookahead].sample, 1);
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
    samples[footprint.sample] = {row[0] + row[2], row[1] + row[3]};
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
