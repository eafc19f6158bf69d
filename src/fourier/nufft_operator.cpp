// The public NUFFT.
#include <eigenstep/mri_operators.hpp>

#include <algorithm>

#include "fourier/nufft.hpp"
#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

Shape shape_of_samples(Shape images, const Shape& trajectory) {
  if (trajectory[0] != 3 || trajectory.size() != trajectory.voxels()) {
    throw Error("the trajectory is " + trajectory.to_string() + ", and must be 3 x samples x spokes");
  }
  images[0] = 1;
  images[1] = trajectory[1];
  images[2] = trajectory[2];
  return images;
}

template <class Scalar>
class NufftMap final : public ArrayMap<Scalar> {
 public:
  NufftMap(const Shape& shape, const ArraySource& trajectory)
      : ArrayMap<Scalar>(shape_of_samples(shape, trajectory.shape()), shape),
        nufft_(Array::copy_of(trajectory), shape.extent()),
        count_(shape.size() / shape.voxels()),
        images_(is_single ? 0 : shape.size()),
        samples_(is_single ? 0 : this->output().size()) {}

 private:
  static constexpr bool is_single = std::is_same_v<Scalar, Complex>;

  void forward(const Scalar* x, Scalar* y) const override { run(&Nufft::forward, x, images_, y, samples_); }
  void backward(const Scalar* y, Scalar* x) const override { run(&Nufft::adjoint, y, samples_, x, images_); }

  using Transform = void (Nufft::*)(const Complex*, Index, Complex*, Nufft::Workspace&) const;

  void run(Transform transform, const Scalar* in, Buffer<Complex>& single_in, Scalar* out,
           Buffer<Complex>& single_out) const {
    if constexpr (is_single) {
      (nufft_.*transform)(in, count_, out, workspace_);
    } else {
      // A power of two brings any doubles into the range of floats.
      double largest = 0;
      for (const double part : as_reals(std::span(in, single_in.size())))
        largest = std::max(largest, std::abs(part));
      const double unit = std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest)) : 1;
      for (Index i = 0; i < single_in.size(); ++i) single_in[i] = Complex(in[i] * (1 / unit));
      (nufft_.*transform)(single_in.data(), count_, single_out.data(), workspace_);
      for (Index i = 0; i < single_out.size(); ++i) out[i] = Scalar(single_out[i]) * unit;
    }
  }

  Nufft nufft_;
  mutable Nufft::Workspace workspace_{nufft_};
  Index count_;
  /// Copies in single precision, where the caller's arrays are double.
  mutable Buffer<Complex> images_, samples_;
};

}  // namespace

template <class Scalar>
LinearOperator<Scalar> nufft(const Shape& shape, const ArraySource& trajectory) {
  return make_linear_operator<NufftMap<Scalar>>(shape, trajectory);
}

template LinearOperator<Complex> nufft(const Shape&, const ArraySource&);
template LinearOperator<std::complex<double>> nufft(const Shape&, const ArraySource&);

}  // namespace eigenstep
