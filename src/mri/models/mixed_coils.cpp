#include "mri/models/mixed_coils.hpp"

#include <algorithm>

#include "core/clones.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

/// So many values of every coil stay in the first-level cache.
constexpr Index run_length = 128;

EIGENSTEP_CLONES void add_multiple(Complex factor, const Complex* values, Index count, Complex* sum) {
  for (Index i = 0; i < count; ++i) sum[i] += factor * values[i];
}

class MixedCoils final : public ArraySource {
 public:
  MixedCoils(std::shared_ptr<const ArraySource> source, std::shared_ptr<const Array> mixing)
      : source_(std::move(source)), mixing_(std::move(mixing)), shape_(source_->shape()) {
    if (mixing_->shape() != Shape{mixing_->shape()[0], shape_[axis::coil]} || mixing_->empty()) {
      throw Error("the coil mixing is " + mixing_->shape().to_string() + ", and must be virtual coils x " +
                  std::to_string(shape_[axis::coil]));
    }
    shape_[axis::coil] = mixing_->shape()[0];
  }

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return source_->name(); }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index count = lines * shape_[0], coils = source_->shape()[axis::coil], mixed = shape_[axis::coil];
    Buffer<Complex> piece(source_->shape().channels() * count);
    source_->read(image, first_line, lines, piece.data());
    std::fill_n(out, shape_.channels() * count, Complex{});
    for (Index first = 0; first < count; first += run_length) {
      const Index length = std::min(run_length, count - first);
      for (Index channel = 0; channel < source_->shape().channels(); ++channel) {
        const Complex* values = &piece[channel * count + first];
        const MagnitudeBits largest = largest_part(std::span(values, length));
        if (largest == 0) continue;
        // Once mixed, a bad value could no longer be traced to its coil.
        if (!is_finite(largest))
          refuse_not_finite(*source_, "the input", image, piece, first_line * shape_[0]);
        for (Index to = 0; to < mixed; ++to) {
          add_multiple((*mixing_)[channel % coils * mixed + to], values, length,
                       out + (channel / coils * mixed + to) * count + first);
        }
      }
    }
  }

 private:
  std::shared_ptr<const ArraySource> source_;
  std::shared_ptr<const Array> mixing_;
  Shape shape_;
};

}  // namespace

std::shared_ptr<const ArraySource> mix_coils(std::shared_ptr<const ArraySource> source,
                                             std::shared_ptr<const Array> mixing) {
  if (!mixing) return source;
  return std::make_shared<MixedCoils>(std::move(source), std::move(mixing));
}

}  // namespace eigenstep
