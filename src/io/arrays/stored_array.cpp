#include "io/arrays/stored_array.hpp"

#include <algorithm>

#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {
namespace {

/// An array whose elements are stored in our order.
class OrderedSource final : public ArraySource {
 public:
  OrderedSource(std::string name, const Shape& shape, ElementReader elements)
      : name_(std::move(name)), shape_(shape), elements_(std::move(elements)) {}

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return name_; }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index count = lines * shape_[0], channels = shape_.channels(), voxels = shape_.voxels();
    for (Index channel = 0; channel < channels; ++channel) {
      elements_((image * channels + channel) * voxels + first_line * shape_[0], count, out + channel * count);
    }
  }

 private:
  std::string name_;
  Shape shape_;
  ElementReader elements_;
};

/// Where the element at `index` of the axes `moves` goes.
Index destination(std::span<const Move> moves, Index index) {
  Index offset = 0;
  for (const Move& move : moves) {
    offset += index % move.length * move.stride;
    index /= move.length;
  }
  return offset;
}

Index elements_in(std::span<const Move> moves) {
  Index count = 1;
  for (const Move& move : moves) count *= move.length;
  return count;
}

}  // namespace

StoredArray from_variable(const std::string& path, const Variable& variable, bool first_axis_fastest) {
  StoredArray stored{.name = fmt::format("{}, variable {}", path, printable(variable.name)),
                     .variable = variable.name,
                     .lengths = variable.lengths,
                     .first_axis_fastest = first_axis_fastest,
                     .type = variable.type,
                     .is_alias = variable.is_alias};
  stored.open = [variable, name = stored.name, loaded = std::make_shared<Array>()] {
    if (loaded->empty()) {
      const Index count = count_elements(variable.lengths, name);
      // At the worst moment there are two copies: the library's and ours, or ours and its transpose.
      require_memory(static_cast<double>(count) * (sizeof(Complex) + std::max(variable.type.bytes, 8)),
                     fmt::format("{}: an array of {}", name, describe_lengths(variable.lengths)));
      Array elements(Shape{count});
      if (count > 0) variable.load(elements.data());
      *loaded = std::move(elements);
    }
    return read_from(loaded);
  };
  return stored;
}

ElementReader read_from(std::shared_ptr<const InputFile> file, Index offset, NumberType type) {
  if (type == NumberType{}) {
    return [file = std::move(file), offset](Index first, Index count, Complex* out) {
      file->read_at(offset + first * Index{sizeof(Complex)}, std::as_writable_bytes(std::span(out, count)));
    };
  }
  return [file = std::move(file), offset, type](Index first, Index count, Complex* out) {
    std::array<std::byte, 1 << 15> buffer;
    const Index piece = std::ssize(buffer) / type.bytes;
    for (Index done = 0; done < count; done += piece) {
      const auto bytes = std::span(buffer).first(std::min(piece, count - done) * type.bytes);
      file->read_at(offset + (first + done) * type.bytes, bytes);
      decode(type, bytes, out + done);
    }
  };
}

ElementReader read_from(std::shared_ptr<const Array> array) {
  return [array = std::move(array)](Index first, Index count, Complex* out) {
    std::copy_n(array->data() + first, count, out);
  };
}

Shape shape_of(std::span<const Index> lengths, const AxisList& axes) {
  Shape shape;
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    if (axes[i] != no_axis) shape[axes[i]] = lengths[i];
  }
  return shape;
}

void transpose(const ElementReader& read, std::vector<Move> moves, Complex* out) {
  std::erase_if(moves, [](const Move& move) { return move.length == 1; });
  if (moves.empty()) return read(0, 1, out);

  // The source is [outer][row][inner], where the rows are the result's fastest axis. A task takes a tile of
  // rows and inner elements, so that it both reads and writes whole cache lines.
  const auto pivot =
      std::find_if(moves.begin(), moves.end(), [](const Move& move) { return move.stride == 1; });
  const std::span<const Move> inner_axes(moves.begin(), pivot), outer_axes(pivot + 1, moves.end());
  const Index inner = elements_in(inner_axes), rows = pivot->length;
  constexpr Index tile_elements = Index{1} << 16, least_rows = 64;
  const Index width = std::min(inner, tile_elements / least_rows),
              height = std::min(rows, tile_elements / width);
  const Index across = (inner + width - 1) / width, down = (rows + height - 1) / height;

  std::vector<std::vector<Complex>> tiles(available_threads());
  parallel_for(elements_in(outer_axes) * down * across, [&](Index task, int thread) {
    const Index left = task % across * width, top = task / across % down * height,
                outer = task / across / down;
    const Index columns = std::min(width, inner - left), lines = std::min(height, rows - top);
    const Index start = (outer * rows + top) * inner + left;
    std::vector<Complex>& tile = tiles[thread];
    tile.resize(width * height);
    if (columns == inner) {
      read(start, lines * columns, tile.data());
    } else {
      for (Index line = 0; line < lines; ++line) read(start + line * inner, columns, &tile[line * columns]);
    }
    Complex* corner = out + destination(outer_axes, outer) + top;
    for (Index column = 0; column < columns; ++column) {
      Complex* target = corner + destination(inner_axes, left + column);
      for (Index line = 0; line < lines; ++line) target[line] = tile[line * columns + column];
    }
  });
}

std::shared_ptr<const ArraySource> arrange(const StoredArray& stored, const AxisList& axes,
                                           const Shape& shape) {
  refuse_empty(stored);
  const Shape ours = shape_of(stored.lengths, axes);
  std::vector<Move> moves;
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (stored.lengths[i] == 1) continue;
    Index stride = 1;
    for (int faster = 0; faster < axes[i]; ++faster) stride *= ours[faster];
    moves.push_back({stored.lengths[i], stride});
  }
  if (!stored.first_axis_fastest) std::reverse(moves.begin(), moves.end());
  const auto is_faster = [](const Move& a, const Move& b) { return a.stride < b.stride; };
  if (std::is_sorted(moves.begin(), moves.end(), is_faster)) {
    return std::make_shared<OrderedSource>(stored.name, shape, stored.open());
  }
  require_memory(static_cast<double>(shape.size()) * sizeof(Complex), stored.name + ": the array");
  auto loaded = std::make_shared<Array>(shape);
  transpose(stored.open(), moves, loaded->data());
  return std::make_shared<OrderedSource>(stored.name, shape, read_from(std::move(loaded)));
}

std::shared_ptr<const ArraySource> arrange(const StoredArray& stored, const AxisList& axes) {
  return arrange(stored, axes, shape_of(stored.lengths, axes));
}

void refuse_empty(const StoredArray& stored) {
  if (stored.elements() == 0) fail(stored.name, "the array is empty: {}", describe_lengths(stored.lengths));
}

}  // namespace eigenstep::io
