#include "fourier/fft.hpp"

#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <string>
#include <vector>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// FFTW's planner is shared by the whole process, and only running a plan is safe without a lock.
std::mutex planner;

template <class Real>
struct Fftw;

template <>
struct Fftw<float> {
  using Number = fftwf_complex;
  using Plan = fftwf_plan;
  static constexpr auto plan = fftwf_plan_guru64_dft;
  static constexpr auto execute = fftwf_execute_dft;
  static constexpr auto destroy = fftwf_destroy_plan;
};

template <>
struct Fftw<double> {
  using Number = fftw_complex;
  using Plan = fftw_plan;
  static constexpr auto plan = fftw_plan_guru64_dft;
  static constexpr auto execute = fftw_execute_dft;
  static constexpr auto destroy = fftw_destroy_plan;
};

template <class Real>
auto as_fftw(const std::complex<Real>* values) {
  return reinterpret_cast<typename Fftw<Real>::Number*>(const_cast<std::complex<Real>*>(values));
}

/// Transforms the middle axis of a stride x length x outer array. Lines are copied out a batch at a time,
/// which applies the centring shifts and the scale for free, and uses whole cache lines whatever the stride.
void transform_axis(Complex* data, Index stride, Index length, Index outer, Direction direction) {
  constexpr Index batch = 16;
  const Fft<float> fft(length, batch, direction);
  const Index lines = stride * outer, centre = length / 2;
  const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(length)));
  std::vector<Buffer<Complex>> scratch(available_threads());

  parallel_for((lines + batch - 1) / batch, [&](Index task, int thread) {
    if (scratch[thread].size() == 0) scratch[thread] = Buffer<Complex>(2 * batch * length);
    Complex* in = scratch[thread].data();
    Complex* out = in + batch * length;
    const Index count = std::min(batch, lines - task * batch);
    std::array<Complex*, batch> starts{};
    for (Index j = 0; j < count; ++j) {
      const Index line = task * batch + j;
      starts[j] = data + line / stride * stride * length + line % stride;
    }
    const auto shifted = [&](Index n) { return n < centre ? n + length - centre : n - centre; };

    for (Index n = 0; n < length; ++n) {
      for (Index j = 0; j < count; ++j) in[j * length + shifted(n)] = starts[j][n * stride];
    }
    fft(in, out);
    for (Index k = 0; k < length; ++k) {
      for (Index j = 0; j < count; ++j) starts[j][k * stride] = scale * out[j * length + shifted(k)];
    }
  });
}

}  // namespace

template <class Real>
Fft<Real>::Fft(Index length, Index lines, Direction direction) {
  // An estimated plan looks only at the arrays' alignment.
  const Buffer<std::complex<Real>> in(length * lines), out(length * lines);
  const fftw_iodim64 line{length, 1, 1}, loop{lines, length, length};
  const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
  // Even an estimate would follow the wisdom of a host program's timed plans, but only if their flags are as
  // strict as its own. FFTW_CONSERVE_MEMORY, which programs hardly use, keeps the two apart.
  constexpr unsigned flags = FFTW_ESTIMATE | FFTW_PRESERVE_INPUT | FFTW_CONSERVE_MEMORY;
  std::unique_lock lock(planner);
  const auto plan =
      Fftw<Real>::plan(1, &line, 1, &loop, as_fftw(in.data()), as_fftw(out.data()), sign, flags);
  lock.unlock();
  if (plan == nullptr) throw Error("FFTW cannot transform a line of length " + std::to_string(length));
  plan_ = std::shared_ptr<void>(plan, [](typename Fftw<Real>::Plan finished) {
    const std::lock_guard guard(planner);
    Fftw<Real>::destroy(finished);
  });
}

template <class Real>
void Fft<Real>::operator()(const std::complex<Real>* in, std::complex<Real>* out) const {
  Fftw<Real>::execute(static_cast<typename Fftw<Real>::Plan>(plan_.get()), as_fftw(in), as_fftw(out));
}

template class Fft<float>;
template class Fft<double>;

void centred_dft(Complex* data, const Extent& extent, Index count, Direction direction, AxisChoice axes) {
  const Index size = Shape(extent, count).size();
  if (size == 0) return;
  Index stride = 1;
  for (int d = 0; d < 3; stride *= extent[d++]) {
    if (axes[d] && extent[d] > 1)
      transform_axis(data, stride, extent[d], size / stride / extent[d], direction);
  }
}

void centred_dft(Array& array, Direction direction, AxisChoice axes) {
  const Shape& shape = array.shape();
  centred_dft(array.data(), shape.extent(), shape.channels() * shape.images(), direction, axes);
}

Index smooth_length(Index minimum) {
  for (Index length = std::max<Index>(minimum, 1);; ++length) {
    Index rest = length;
    for (const Index prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return length;
  }
}

}  // namespace eigenstep
