// The public FFT: an axis at a time, and sixteen lines at once in the lanes of the kernel.
#include <eigenstep/mri_operators.hpp>

#include <algorithm>
#include <cmath>
#include <optional>

#include "fourier/fft.hpp"
#include "fourier/lane_fft.hpp"
#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

/// The unitary DFT along one axis of an array. Lines are copied out and back, which applies the centring
/// shifts, the kernel's order and the scale for free. FFTW takes the lengths that have a large prime factor.
template <class Real>
class AxisTransform {
 public:
  using Scalar = std::complex<Real>;

  AxisTransform(const Shape& shape, int axis, bool centred)
      : length_(shape[axis]),
        stride_(stride_of(shape, axis)),
        lines_(shape.size() / length_),
        scale_(static_cast<Real>(1 / std::sqrt(static_cast<double>(length_)))),
        kernels_(lane_kernels<Real>()) {
    if (has_quick_transform(length_)) {
      lane_fft_.emplace(length_);
    } else {
      fftw_ = {{length_, lanes, Direction::forward}, {length_, lanes, Direction::inverse}};
    }
    for (Index n = 0; n < length_; ++n) {
      const Index shifted = (n + length_ - (centred ? length_ / 2 : 0)) % length_;
      voxel_places_.push_back(shifted);
      frequency_places_.push_back(lane_fft_ ? lane_fft_->position(shifted) : shifted);
    }
    const Index packs = length_ + (lane_fft_ ? lane_fft_->scratch_size() : 2 * length_);
    for (int thread = 0; thread < threads_for(shape.size()); ++thread) scratch_.emplace_back(packs);
  }

  /// `in` may be `out`.
  void run(Direction direction, const Scalar* in, Scalar* out) const {
    const bool is_forward = direction == Direction::forward;
    const auto task = [&](Index index, int thread) {
      Pack<Real>* line = scratch_[thread].data();
      // Neighbouring groups share cache lines, so a thread takes several.
      for (Index first = index * lines_a_task; first < std::min(lines_, (index + 1) * lines_a_task);
           first += lanes) {
        const Group group = group_at(first);
        gather(group, in, is_forward ? voxel_places_.data() : frequency_places_.data(), line);
        transform(is_forward, line, line + length_);
        scatter(group, line, is_forward ? frequency_places_.data() : voxel_places_.data(), out);
      }
    };
    parallel_for((lines_ + lines_a_task - 1) / lines_a_task, task, static_cast<int>(scratch_.size()));
  }

 private:
  static constexpr Index lines_a_task = 2 * lanes;

  /// Up to sixteen lines, by where they start.
  struct Group {
    std::array<Index, lanes> starts;
    Index count;

    bool are_adjacent() const { return starts[count - 1] - starts[0] == count - 1; }
  };

  Group group_at(Index first) const {
    Group group{.count = std::min(lanes, lines_ - first)};
    for (Index j = 0; j < group.count; ++j) {
      group.starts[j] = (first + j) / stride_ * stride_ * length_ + (first + j) % stride_;
    }
    return group;
  }

  void gather(const Group& group, const Scalar* in, const Index* places, Pack<Real>* line) const {
    if (stride_ == 1) {
      std::array<Pack<Real>, lanes> rows{}, columns;
      for (Index first = 0; first < length_; first += lanes) {
        const Index count = std::min(lanes, length_ - first);
        for (Index j = 0; j < group.count; ++j) rows[j].load(in + group.starts[j] + first, count);
        kernels_.transpose(rows.data(), 0, columns.data(), 0, 1);
        for (Index i = 0; i < count; ++i) line[places[first + i]] = columns[i];
      }
    } else if (group.are_adjacent()) {
      for (Index n = 0; n < length_; ++n)
        line[places[n]].load(in + group.starts[0] + n * stride_, group.count);
    } else {
      for (Index n = 0; n < length_; ++n) {
        for (Index j = 0; j < lanes; ++j) {
          line[places[n]].set(j, j < group.count ? in[group.starts[j] + n * stride_] : Scalar{});
        }
      }
    }
  }

  void scatter(const Group& group, const Pack<Real>* line, const Index* places, Scalar* out) const {
    if (stride_ == 1) {
      std::array<Pack<Real>, lanes> rows, columns{};
      for (Index first = 0; first < length_; first += lanes) {
        const Index count = std::min(lanes, length_ - first);
        for (Index i = 0; i < count; ++i) columns[i] = line[places[first + i]];
        kernels_.transpose(columns.data(), 0, rows.data(), 0, 1);
        for (Index j = 0; j < group.count; ++j) rows[j].store(out + group.starts[j] + first, count, scale_);
      }
    } else if (group.are_adjacent()) {
      for (Index n = 0; n < length_; ++n) {
        line[places[n]].store(out + group.starts[0] + n * stride_, group.count, scale_);
      }
    } else {
      for (Index n = 0; n < length_; ++n) {
        for (Index j = 0; j < group.count; ++j)
          out[group.starts[j] + n * stride_] = scale_ * line[places[n]].get(j);
      }
    }
  }

  void transform(bool is_forward, Pack<Real>* line, Pack<Real>* scratch) const {
    if (lane_fft_) return is_forward ? lane_fft_->forward(line, scratch) : lane_fft_->inverse(line, scratch);
    auto* before = reinterpret_cast<Scalar*>(scratch);
    Scalar* after = before + lanes * length_;
    for (Index n = 0; n < length_; ++n) {
      for (Index j = 0; j < lanes; ++j) before[j * length_ + n] = line[n].get(j);
    }
    fftw_[is_forward ? 0 : 1](before, after);
    for (Index n = 0; n < length_; ++n) {
      for (Index j = 0; j < lanes; ++j) line[n].set(j, after[j * length_ + n]);
    }
  }

  Index length_, stride_, lines_;
  Real scale_;
  LaneKernels<Real> kernels_;
  std::optional<LaneFft<Real>> lane_fft_;
  std::vector<Fft<Real>> fftw_;
  /// Where each element of a line lies in the transform's input and output.
  std::vector<Index> voxel_places_, frequency_places_;
  mutable std::vector<Buffer<Pack<Real>>> scratch_;
};

template <class Scalar>
class FftMap final : public ArrayMap<Scalar> {
 public:
  FftMap(const Shape& shape, const std::vector<int>& axes, bool centred) : ArrayMap<Scalar>(shape, shape) {
    for (const int axis : axes) {
      if (shape[axis] > 1) transforms_.emplace_back(shape, axis, centred);
    }
  }

 private:
  void forward(const Scalar* x, Scalar* y) const override { run(Direction::forward, x, y); }
  void backward(const Scalar* y, Scalar* x) const override { run(Direction::inverse, y, x); }

  void run(Direction direction, const Scalar* in, Scalar* out) const {
    if (transforms_.empty()) std::copy_n(in, this->input().size(), out);
    for (const auto& transform : transforms_) transform.run(direction, std::exchange(in, out), out);
  }

  std::vector<AxisTransform<RealOf<Scalar>>> transforms_;
};

}  // namespace

template <class Scalar>
LinearOperator<Scalar> fft(const Shape& shape, const std::vector<int>& axes, bool centred) {
  check_axes(axes);
  return make_linear_operator<FftMap<Scalar>>(shape, axes, centred);
}

template LinearOperator<Complex> fft(const Shape&, const std::vector<int>&, bool);
template LinearOperator<std::complex<double>> fft(const Shape&, const std::vector<int>&, bool);

}  // namespace eigenstep
