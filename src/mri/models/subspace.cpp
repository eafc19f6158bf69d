#include "mri/models/subspace.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "core/hermitian_eigen.hpp"
#include "core/parallel.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

using Table = std::vector<std::complex<double>>;

/// A k-space whose frames along one axis are read as one image.
class JoinedFrames : public ArraySource {
 public:
  JoinedFrames(std::shared_ptr<const ArraySource> kspace, int along)
      : kspace_(std::move(kspace)), shape_(kspace_->shape()), axis_(along) {
    shape_[along] = 1;
  }
  const Shape& shape() const final { return shape_; }
  std::string name() const final { return kspace_->name(); }

 protected:
  Index frames() const { return kspace_->shape()[axis_]; }
  void lengthen_spokes() { shape_[2] *= frames(); }
  void read_frame(Index image, Index frame, Index first_line, Index lines, Complex* out) const {
    kspace_->read(moved_image(shape_, image, axis_, frames(), frame), first_line, lines, out);
  }

 private:
  std::shared_ptr<const ArraySource> kspace_;
  Shape shape_;
  int axis_;
};

/// The spokes of one frame after those of the last, each frame's times its factor.
class FramesInTurn final : public JoinedFrames {
 public:
  FramesInTurn(std::shared_ptr<const ArraySource> kspace, int along, std::vector<Complex> factors)
      : JoinedFrames(std::move(kspace), along), factors_(std::move(factors)) {
    lengthen_spokes();
  }

  void read(Index image, Index first, Index count, Complex* out) const override {
    const Index each = shape().voxels() / frames(), coils = shape().channels();
    std::vector<Complex> piece(coils * std::min(count, each));
    for (Index done = 0, size = 0; done < count; done += size) {
      const Index frame = (first + done) / each, start = (first + done) % each;
      size = std::min(count - done, each - start);
      read_frame(image, frame, start, size, piece.data());
      for (Index i = 0; !factors_.empty() && i < coils * size; ++i) piece[i] *= factors_[frame];
      for (Index coil = 0; coil < coils; ++coil)
        std::copy_n(&piece[coil * size], size, out + coil * count + done);
    }
  }

 private:
  std::vector<Complex> factors_;
};

/// At each point of a grid, a weighted sum of the frames that sampled it.
class CombinedFrames final : public JoinedFrames {
 public:
  /// Gives a weight for each of the frames, of which there is at least one.
  using Rule = std::function<Table(std::span<const Index> frames)>;

  CombinedFrames(std::shared_ptr<const ArraySource> kspace, int along, Rule rule)
      : JoinedFrames(std::move(kspace), along), rule_(std::move(rule)) {}

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index coils = shape().channels(), length = shape()[0], count = lines * length;
    const Index piece_lines = std::clamp<Index>((1 << 17) / (frames() * coils * length), 1, lines);
    std::vector<Complex> piece(frames() * coils * piece_lines * length);
    std::vector<Index> sampled, last_sampled;
    Table weights;
    for (Index done = 0; done < count; done += piece_lines * length) {
      const Index size = std::min(piece_lines * length, count - done);
      for (Index frame = 0; frame < frames(); ++frame)
        read_frame(image, frame, first_line + done / length, size / length, &piece[frame * coils * size]);
      for (Index i = 0; i < size; ++i) {
        const auto sample = [&](Index frame, Index coil) { return piece[(frame * coils + coil) * size + i]; };
        sampled.clear();
        for (Index frame = 0; frame < frames(); ++frame) {
          Index coil = 0;
          while (coil < coils && sample(frame, coil) == Complex{}) ++coil;
          if (coil < coils) sampled.push_back(frame);
        }
        if (!sampled.empty() && sampled != last_sampled) weights = rule_(last_sampled = sampled);
        for (Index coil = 0; coil < coils; ++coil) {
          std::complex<double> sum;
          for (std::size_t j = 0; j < sampled.size(); ++j)
            sum += weights[j] * std::complex<double>(sample(sampled[j], coil));
          out[coil * count + done + i] = Complex(sum);
        }
      }
    }
  }

 private:
  Rule rule_;
};

/// ΦᴴΦ over some frames.
Table gram_matrix(const Table& basis, Index order, std::span<const Index> frames) {
  Table gram(order * order);
  for (const Index frame : frames) {
    const std::complex<double>* row = &basis[frame * order];
    for (Index i = 0; i < order * order; ++i) gram[i] += std::conj(row[i % order]) * row[i / order];
  }
  return gram;
}

/// The weights of the frames in a least-squares fit of α_0. The other coefficients are damped, so that a
/// point with too few frames gives all to α_0.
Table first_coefficient_weights(const Table& basis, Index order, std::span<const Index> frames) {
  Table gram = gram_matrix(basis, order, frames), weights(frames.size());
  double trace = 0;
  for (Index k = 0; k < order; ++k) trace += gram[k * order + k].real();
  if (trace == 0) return weights;
  for (Index k = 0; k < order; ++k) gram[k * order + k] += (k == 0 ? 1e-8 : 1e-4) * trace;
  const HermitianEigen eigen = hermitian_eigen(gram, order);
  for (Index i = 0; i < order * order; ++i) {
    const std::complex<double>* vector = &eigen.vectors[i / order * order];
    const std::complex<double> inverse = vector[0] * std::conj(vector[i % order]) / eigen.values[i / order];
    for (std::size_t j = 0; j < frames.size(); ++j)
      weights[j] += inverse * std::conj(basis[frames[j] * order + i % order]);
  }
  return weights;
}

std::shared_ptr<const Array> trajectory_of_all_frames(const Scan& scan, int along) {
  const Shape& own = scan.trajectory->shape();
  const Index frames = scan.kspace->shape()[along], size = own.voxels();
  Shape shape = own;
  shape[along] = 1;
  shape[2] *= frames;
  const auto joined = std::make_shared<Array>(shape);
  for (Index i = 0; i < shape.images() * frames; ++i) {
    const Index image = moved_image(shape, i / frames, along, own[along], i % frames % own[along]);
    std::copy_n(scan.trajectory->data() + image * size, size, joined->data() + i * size);
  }
  return joined;
}

}  // namespace

Subspace::Subspace(const Scan& scan, Remarks& remarks)
    : axis_(scan.kspace->shape()[axis::echo] > 1 ? axis::echo : axis::time),
      frames_(scan.kspace->shape()[axis_]),
      keeps_coefficients_(scan.model.keep_coefficients) {
  const Shape& shape = scan.model.basis->shape();
  const std::string name = name_of(*scan.model.basis, "the basis");
  const char* frames_are = axis_ == axis::echo ? "echoes" : "time points";
  constexpr std::array<std::array<int, 2>, 3> layouts{{{0, 1}, {axis::echo, 6}, {axis::time, 6}}};
  const auto* layout = std::ranges::find_if(layouts, [&](const std::array<int, 2>& axes) {
    return shape[axes[0]] == frames_ && shape.size() == frames_ * shape[axes[1]];
  });
  if (layout == layouts.end() || shape.size() == 0 || shape.size() > frames_ * frames_) {
    throw Error(
        fmt::format("{} ({}) does not fit {} ({}): the basis must be frames x coefficients, with a row for "
                    "each of the {} "
                    "{} and no more columns than rows",
                    name, shape.to_string(), name_of(*scan.kspace, "the k-space"),
                    scan.kspace->shape().to_string(), frames_, frames_are));
  }
  coefficients_ = shape.size() / frames_;
  const Array values = Array::copy_of(*scan.model.basis);
  if (!is_finite(largest_part(values))) throw Error(name + ": a value is NaN or infinite");
  const bool frames_first = (*layout)[0] < (*layout)[1];
  for (Index i = 0; i < values.size(); ++i)
    basis_.emplace_back(values[frames_first ? i % coefficients_ * frames_ + i / coefficients_ : i]);
  if (coefficients_ <= most_coupled_images) check_columns(name, remarks);
  remarks.notes.push_back(fmt::format("a subspace of {} for the {} {}", coefficients_, frames_, frames_are));
}

void Subspace::check_columns(const std::string& name, Remarks& remarks) const {
  std::vector<Index> all(frames_);
  std::iota(all.begin(), all.end(), 0);
  const std::vector<double> squares =
      hermitian_eigen(gram_matrix(basis_, coefficients_, all), coefficients_).values;
  const double largest = std::sqrt(squares.front()), least = std::sqrt(std::max(squares.back(), 0.0));
  if (!(least > 1e-6 * largest)) throw Error(name + ": its columns are not independent. Leave some out");
  if (largest > 1e6 || largest < 1e-6)
    throw Error(fmt::format("{}: its norm is {:.3g}. Scale its columns to norm 1", name, largest));
  if (largest < 1.2 && least > 0.8) return;
  remarks.warnings.push_back(
      fmt::format("the columns of {} are not orthonormal: its singular values run from {:.3g} to {:.3g}. The "
                  "penalty acts "
                  "on the coefficients, so lambda does not mean what it does without a basis",
                  name, least, largest));
}

Scan Subspace::joined(const Scan& scan) const {
  Scan one = scan;
  if (scan.trajectory) {
    one.kspace = std::make_shared<FramesInTurn>(scan.kspace, axis_, std::vector<Complex>());
    one.trajectory = trajectory_of_all_frames(scan, axis_);
    return one;
  }
  one.kspace = std::make_shared<CombinedFrames>(scan.kspace, axis_, [](std::span<const Index> frames) {
    Table weights(frames.size());
    weights.back() = 1;
    return weights;
  });
  return one;
}

Scan Subspace::first_coefficient(const Scan& scan) const {
  Scan one = joined(scan);
  if (scan.trajectory) {
    // Every frame passes through the centre, where a fit to these samples averages conj(Φ_t0) Φ_tk.
    std::vector<Complex> factors;
    for (Index frame = 0; frame < frames_; ++frame)
      factors.emplace_back(std::conj(basis_[frame * coefficients_]));
    one.kspace = std::make_shared<FramesInTurn>(scan.kspace, axis_, std::move(factors));
    return one;
  }
  one.kspace = std::make_shared<CombinedFrames>(
      scan.kspace, axis_, [basis = basis_, order = coefficients_](std::span<const Index> frames) {
        return first_coefficient_weights(basis, order, frames);
      });
  return one;
}

void Subspace::add_to(SignalTerms& terms, std::span<const SamplePlace> places) const {
  terms.coefficients = coefficients_;
  terms.basis = basis_;
  for (std::size_t j = 0; j < places.size(); ++j)
    terms.samples[j].frame = static_cast<std::int32_t>(places[j].frame);
}

Array Subspace::expand(const Array& solved) const {
  Shape shape = solved.shape();
  shape[axis::set] /= coefficients_;
  const Index count = shape[axis_] = keeps_coefficients_ ? coefficients_ : frames_;
  const Index size = shape.voxels() * shape[axis::set];
  Array expanded(shape);
  parallel_for(shape.images(), [&](Index index, int /*thread*/) {
    const Index image = index / count, frame = index % count;
    const Complex* in = solved.data() + image * coefficients_ * size;
    Complex* out = expanded.data() + moved_image(solved.shape(), image, axis_, count, frame) * size;
    for (Index k = 0; k < coefficients_; ++k) {
      const auto factor =
          keeps_coefficients_ ? Complex(k == frame) : Complex(basis_[frame * coefficients_ + k]);
      for (Index i = 0; i < size; ++i) out[i] += factor * in[k * size + i];
    }
  });
  return expanded;
}

}  // namespace eigenstep
