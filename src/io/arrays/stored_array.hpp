// An array as a file holds it, and the way from there to our axes.
#pragma once

#include <eigenstep/scan.hpp>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "io/bytes/input_file.hpp"
#include "io/bytes/numbers.hpp"

namespace eigenstep::io {

/// Copies `count` elements, in the order of storage from `first` on. Several threads may call it at once.
using ElementReader = std::function<void(Index first, Index count, Complex* out)>;

/// For each axis of a file, which of our axes it is.
using AxisList = std::vector<int>;
/// In an AxisList, an axis of length 1 that stands for nothing.
inline constexpr int no_axis = -1;

struct StoredArray {
  /// What messages call it: the file, and the variable if there is one.
  std::string name;
  std::string variable;
  /// In the order in which the file's own users index it.
  std::vector<Index> lengths;
  /// Fortran's order, as opposed to C's.
  bool first_axis_fastest = true;
  NumberType type;
  /// Empty unless the format says what the axes are.
  AxisList axes;
  /// Gives access to the elements. A format that has to load them whole does so now.
  std::function<ElementReader()> open;
  /// "first" or "last", if that axis of the file held the real and imaginary parts, and is now left out.
  std::string parts_axis;
  /// Whether it is a link to an array that the file also lists under its own name.
  bool is_alias = false;

  Index elements() const { return count_elements(lengths, name); }
};

struct Variable;

/// An array of the file `path` that is loaded whole, once, when it is first opened.
StoredArray from_variable(const std::string& path, const Variable& variable, bool first_axis_fastest);

/// Reads elements of `type` that lie side by side in `file` from `offset` on.
ElementReader read_from(std::shared_ptr<const InputFile> file, Index offset, NumberType type);
ElementReader read_from(std::shared_ptr<const Array> array);

/// The shape of an array whose axes, of these lengths, are `axes`.
Shape shape_of(std::span<const Index> lengths, const AxisList& axes);

/// `stored` with its axes put in our order, and then viewed as `shape`, which must have as many elements.
/// It is loaded now if that moves any element, and otherwise read on demand.
std::shared_ptr<const ArraySource> arrange(const StoredArray& stored, const AxisList& axes,
                                           const Shape& shape);
std::shared_ptr<const ArraySource> arrange(const StoredArray& stored, const AxisList& axes);

/// An axis of an array that is being reordered.
struct Move {
  Index length;
  /// The distance between neighbours along it in the result.
  Index stride;
};

/// Copies an array to `out` in another order of axes. `moves` has the source's fastest axis first.
void transpose(const ElementReader& read, std::vector<Move> moves, Complex* out);

/// Throws Error if an axis has length 0.
void refuse_empty(const StoredArray& stored);

}  // namespace eigenstep::io
