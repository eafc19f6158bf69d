#include "mri/sparsity/sense_term.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

/// The percentile is that of this many voxels, spread evenly.
constexpr Index most_magnitudes = 1 << 14;

}  // namespace

template <class Real>
SenseTerm<Real>::SenseTerm(const Encodings<Real>& encodings, const ArraySource& maps,
                           std::span<const Index> maps_images, bool removes_phase)
    : product_(encodings, maps, maps_images),
      whole_(space().size()),
      parts_(
          space().communicator().gather(IndexRange{space().first(), space().first() + space().local_size()})),
      to_root_(space(),
               [&](int rank, IndexRange /*own*/) {
                 return std::vector<IndexRange>{{0, rank == 0 ? space().size() : 0}};
               }),
      u_(whole_.size()),
      b_(whole_.size()),
      has_maps_(whole_.size() / 2) {
  if (removes_phase) smoothing_.emplace(product_.shape().extent());
  magnitudes_.reserve(most_magnitudes);
  product_.squared_maps(own_part(u_));
  complete(u_);
  Real largest = 0;
  for (Index i = 0; i < has_maps_.size(); ++i) {
    const Real energy = u_[2 * i];
    largest = std::max(largest, energy);
    has_maps_[i] = energy > 0;
    u_[2 * i] = energy > 0;
    u_[2 * i + 1] = 0;
  }
  largest_energy_ = largest;
}

template <class Real>
void SenseTerm<Real>::complete(Buffer<Real>& whole) const {
  for (int rank = 0; parts_.size() > 1 && rank < std::ssize(parts_); ++rank) {
    const std::span part(whole.data() + parts_[rank].first, whole.data() + parts_[rank].end);
    space().communicator().broadcast(std::as_writable_bytes(part), rank);
  }
}

template <class Real>
void SenseTerm<Real>::find_lipschitz(bool is_cartesian) {
  Index products = 0;
  const bool has_bound = is_cartesian && product_.shape()[axis::set] == 1;
  lipschitz_ = has_bound ? largest_energy_ : largest_eigenvalue<Real>(*this, products);
}

template <class Real>
void SenseTerm<Real>::set_data(const Encodings<Real>& encodings) {
  data_scale_ = HUGE_VAL;
  for (const auto& encoding : encodings) {
    if (encoding->samples_in(0) > 0) data_scale_ = std::min(data_scale_, encoding->data_scale());
  }
  if (std::isinf(data_scale_)) data_scale_ = 1;
  product_.adjoint(encodings, data_scale_, own_part(b_));
  complete(b_);
  b_norm_ = std::sqrt(whole_.dot(b_.data(), b_.data()));
  signal_level_ = find_signal_level() / (data_scale_ * product_.maps_scale());
  if (smoothing_) find_phase();
}

template <class Real>
double SenseTerm<Real>::find_signal_level() {
  const Index voxels = has_maps_.size();
  Index step = std::lround(static_cast<double>(voxels) / std::numbers::phi);
  while (std::gcd(step, voxels) != 1) ++step;
  magnitudes_.clear();
  for (Index i = 0, at = 0; i < voxels && std::ssize(magnitudes_) < most_magnitudes; ++i) {
    const double squared = std::norm(std::complex<double>(b_[2 * at], b_[2 * at + 1]));
    if (squared > 0) magnitudes_.push_back(squared);
    at += at + step < voxels ? step : step - voxels;
  }
  if (magnitudes_.empty()) return 0;
  const auto percentile = magnitudes_.begin() + std::ssize(magnitudes_) * 9 / 10;
  std::nth_element(magnitudes_.begin(), percentile, magnitudes_.end());
  return std::sqrt(*percentile);
}

template <class Real>
void SenseTerm<Real>::find_phase() {
  whole_.for_each([&](Block block) { std::copy_n(&b_[block.first], block.size, &u_[block.first]); });
  smoothing_->apply(u_);
  whole_.for_each([&](Block block) {
    Real *u = &u_[block.first], *b = &b_[block.first];
    const std::uint8_t* has_maps = &has_maps_[block.first / 2];
    // Where the blurred image vanishes, this makes u = 1.
    constexpr Real nudge = 0x1p-40;
#pragma omp simd
    for (Index i = 0; i < block.size / 2; ++i) {
      const Real re = u[2 * i] + std::copysign(nudge, u[2 * i]), im = u[2 * i + 1];
      const Real factor = static_cast<Real>(has_maps[i]) / std::sqrt(re * re + im * im);
      const Real u_re = factor * re, u_im = factor * im, b_re = b[2 * i], b_im = b[2 * i + 1];
      u[2 * i] = u_re;
      u[2 * i + 1] = u_im;
      b[2 * i] = u_re * b_re + u_im * b_im;
      b[2 * i + 1] = u_re * b_im - u_im * b_re;
    }
  });
}

template <class Real>
void SenseTerm<Real>::descend(std::span<const Real> x, double step, std::span<Real> v) const {
  product_.combine({1, -step, step}, x, u_.data(), b_.data(), v);
}

template <class Real>
void SenseTerm<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  product_.combine({0, 1, 0}, x, u_.data(), b_.data(), y);
}

template <class Real>
void SenseTerm<Real>::rotate(std::span<Real> x, double real_factor, double imaginary_factor) const {
  const Real* u = u_.data() + space().first();
  space().for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; i += 2) {
      const auto rotated = std::complex<double>(real_factor * u[i], imaginary_factor * u[i + 1]) *
                           std::complex<double>(x[i], x[i + 1]);
      x[i] = static_cast<Real>(rotated.real());
      x[i + 1] = static_cast<Real>(rotated.imag());
    }
  });
}

template <class Real>
void SenseTerm<Real>::write_images(std::span<const Real> x, std::span<Complex* const> images) const {
  const auto* whole = reinterpret_cast<const std::complex<Real>*>(to_root_.fetch(x));
  const auto* u = reinterpret_cast<const std::complex<Real>*>(u_.data());
  const Tiling& tiling = product_.tiling();
  const Shape& shape = product_.shape();
  const Extent& extent = tiling.extent();
  Extent strides{};
  strides[tiling.across()] = 1;
  strides[tiling.along()] = shape[0];
  strides[tiling.through()] = shape[0] * shape[1];
  const double factor = product_.maps_scale() / data_scale_;
  const Index planes = shape[axis::set] * extent[2];

  // Sixteen lines at a time, so that a transposition reads whole cache lines.
  const auto write_plane = [&](Index index, int /*thread*/) {
    Complex* plane = images[index / planes] + index % planes * extent[0] * extent[1];
    const Index start = index / extent[2] * shape.voxels() + index % extent[2] * strides[2];
    for (Index first = 0; first < extent[1]; first += lanes) {
      for (Index i = 0; i < extent[0]; ++i) {
        for (Index j = first; j < std::min(extent[1], first + lanes); ++j) {
          const Index at = start + i * strides[0] + j * strides[1];
          plane[j * extent[0] + i] = Complex(factor * std::complex<double>(u[at] * whole[at]));
        }
      }
    }
    if (!is_finite(largest_part(std::span(plane, extent[0] * extent[1]))))
      throw Error("the image's values are too large for single precision: scale the k-space down");
  };
  space().communicator().together([&] {
    if (space().communicator().is_root()) parallel_for(std::ssize(images) * planes, write_plane);
  });
}

template class SenseTerm<float>;
template class SenseTerm<double>;

}  // namespace eigenstep
