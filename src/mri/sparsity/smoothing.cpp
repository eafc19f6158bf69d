#include "mri/sparsity/smoothing.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// The lines that are blurred side by side, for the sake of vector instructions.
constexpr Index lines_at_once = 16, smoothing_width = 2 * lines_at_once;

/// By a running sum. Each of `length` entries is `smoothing_width` reals.
template <class Real>
void box_mean(const Real* in, Index length, Index radius, Real* out) {
  const Real factor = 1 / static_cast<Real>(2 * radius + 1);
  std::array<Real, smoothing_width> sums{};
  for (Index i = length - radius; i <= length + radius; ++i) {
    for (Index j = 0; j < smoothing_width; ++j) sums[j] += in[i % length * smoothing_width + j];
  }
  for (Index i = 0, enters = radius + 1, leaves = length - radius; i < length; ++i, ++enters, ++leaves) {
    const Real* entering = in + (enters < length ? enters : enters - length) * smoothing_width;
    const Real* leaving = in + (leaves < length ? leaves : leaves - length) * smoothing_width;
#pragma omp simd
    for (Index j = 0; j < smoothing_width; ++j) {
      out[i * smoothing_width + j] = factor * sums[j];
      sums[j] += entering[j] - leaving[j];
    }
  }
}

}  // namespace

template <class Real>
Smoothing<Real>::Smoothing(const Extent& extent) : extent_(extent), scratch_(available_threads()) {
  for (Buffer<Real>& own : scratch_)
    own = Buffer<Real>(2 * smoothing_width * *std::max_element(extent.begin(), extent.end()));
}

template <class Real>
void Smoothing<Real>::apply(std::span<Real> images) {
  using Voxel = std::complex<Real>;
  auto* voxels = reinterpret_cast<Voxel*>(images.data());
  for (Index axis = 0, stride = 1; axis < 3; stride *= extent_[axis++]) {
    const Index length = extent_[axis], radius = std::lround((static_cast<double>(length) / 19 - 1) / 2);
    const Index lines = std::ssize(images) / 2 / length;
    const auto blur = [&](Index task, int thread) {
      Real *in = scratch_[thread].data(), *out = in + length * smoothing_width;
      const Index first = task * lines_at_once, count = std::min(lines_at_once, lines - first);
      std::array<Voxel*, lines_at_once> starts{};
      for (Index j = 0; j < count; ++j)
        starts[j] = voxels + (first + j) / stride * stride * length + (first + j) % stride;
      for (Index i = 0; i < length; ++i) {
        for (Index j = 0; j < count; ++j)
          reinterpret_cast<Voxel*>(in)[i * lines_at_once + j] = starts[j][i * stride];
      }
      box_mean(in, length, radius, out);
      box_mean(out, length, radius, in);
      box_mean(in, length, radius, out);
      for (Index i = 0; i < length; ++i) {
        for (Index j = 0; j < count; ++j)
          starts[j][i * stride] = reinterpret_cast<Voxel*>(out)[i * lines_at_once + j];
      }
    };
    if (radius > 0)
      parallel_for((lines + lines_at_once - 1) / lines_at_once, blur, static_cast<int>(scratch_.size()));
  }
}

template class Smoothing<float>;
template class Smoothing<double>;

}  // namespace eigenstep
