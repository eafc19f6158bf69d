// Multi-coil arrays of single-precision complex numbers, with BART's axes. The first axis varies fastest.
#pragma once

#include <eigenstep/buffer.hpp>

#include <array>
#include <complex>
#include <initializer_list>
#include <string>

namespace eigenstep {

using Complex = std::complex<float>;

/// The lengths of the three spatial axes.
using Extent = std::array<Index, 3>;

namespace axis {
inline constexpr int read = 0, phase1 = 1, phase2 = 2, coil = 3, set = 4, echo = 5, time = 10, slice = 13;
inline constexpr int count = 16;
}  // namespace axis

/// The length of every axis. Those that are not given are 1.
class Shape {
 public:
  Shape(std::initializer_list<Index> lengths = {});
  explicit Shape(const Extent& extent, Index coils = 1, Index sets = 1);

  Index& operator[](int axis) { return lengths_[axis]; }
  Index operator[](int axis) const { return lengths_[axis]; }
  bool operator==(const Shape&) const = default;

  Extent extent() const { return {lengths_[0], lengths_[1], lengths_[2]}; }
  Index voxels() const { return product(axis::read, axis::coil); }
  /// Coils times sets of maps.
  Index channels() const { return product(axis::coil, axis::echo); }
  /// Echoes times frames times slices, and whatever else lies beyond the sets.
  Index images() const { return product(axis::echo, axis::count); }
  /// Throws Error if the count of elements overflows.
  Index size() const { return product(0, axis::count); }

  /// Such as "230 x 180 x 1 x 8".
  std::string to_string() const;

 private:
  Index product(int first, int last) const;
  std::array<Index, axis::count> lengths_;
};

/// An array that is read a piece at a time, so that it need never be whole in memory: a file, a caller's
/// memory, or maps that are interpolated on demand.
class ArraySource {
 public:
  virtual ~ArraySource() = default;
  virtual const Shape& shape() const = 0;

  /// Copies `lines` whole lines along the first axis, from `first_line` on, for every channel of one image:
  /// out[(channel * lines + line) * shape()[0] + x]. Several threads may call this at once.
  virtual void read(Index image, Index first_line, Index lines, Complex* out) const = 0;

  /// What messages call it, such as its file's name. It may be empty.
  virtual std::string name() const { return {}; }
};

/// An array in memory that it owns.
class Array final : public ArraySource {
 public:
  Array() = default;
  /// Zeros.
  explicit Array(const Shape& shape) : shape_(shape), values_(shape.size()) {}
  /// The whole of `source`.
  static Array copy_of(const ArraySource& source);

  const Shape& shape() const override { return shape_; }
  void read(Index image, Index first_line, Index lines, Complex* out) const override;

  bool empty() const { return size() == 0; }
  Index size() const { return values_.size(); }
  Complex* data() { return values_.data(); }
  const Complex* data() const { return values_.data(); }
  Complex* begin() { return values_.begin(); }
  Complex* end() { return values_.end(); }
  const Complex* begin() const { return values_.begin(); }
  const Complex* end() const { return values_.end(); }
  Complex& operator[](Index i) { return values_[i]; }
  const Complex& operator[](Index i) const { return values_[i]; }

 private:
  Shape shape_{0};
  Buffer<Complex> values_;
};

}  // namespace eigenstep
