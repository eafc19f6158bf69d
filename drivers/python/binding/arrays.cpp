#include "arrays.hpp"

namespace eigenstep::python {

namespace {

template <class Element>
class NumpySource final : public ArraySource {
 public:
  using View = nb::ndarray<const Element, nb::ndim<axis::count>, nb::device::cpu>;

  NumpySource(View view, std::string name) : view_(std::move(view)), name_(std::move(name)) {
    for (int axis = 0; axis < axis::count; ++axis) shape_[axis] = static_cast<Index>(view_.shape(axis));
  }

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return name_; }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Element* start = view_.data() + offset(image, axis::echo, axis::count);
    for (Index channel = 0; channel < shape_.channels(); ++channel) {
      read_lines(start + offset(channel, axis::coil, axis::echo), first_line, lines,
                 out + channel * lines * shape_[0]);
    }
  }

 private:
  /// Where the element lies that is `index` along the axes from `first` up to `last`, the first fastest.
  Index offset(Index index, int first, int last) const {
    Index total = 0;
    for (int axis = first; axis < last; ++axis) {
      total += index % shape_[axis] * view_.stride(axis);
      index /= shape_[axis];
    }
    return total;
  }

  /// In NumPy's usual order a line runs across memory and its neighbours lie beside it, so this takes a
  /// bundle of lines at a time, and uses the whole of each cache line that it touches.
  void read_lines(const Element* channel, Index first_line, Index lines, Complex* out) const {
    constexpr Index bundle = 8;
    const Index length = shape_[0], step = view_.stride(0);
    for (Index first = 0; first < lines; first += bundle) {
      const Index count = std::min(bundle, lines - first);
      std::array<const Element*, bundle> line{};
      for (Index i = 0; i < count; ++i) line[i] = channel + offset(first_line + first + i, 1, axis::coil);
      Complex* target = out + first * length;
      if (step == 1) {
        for (Index i = 0; i < count; ++i) std::copy_n(line[i], length, target + i * length);
        continue;
      }
      for (Index x = 0; x < length; ++x) {
        for (Index i = 0; i < count; ++i) target[i * length + x] = static_cast<Complex>(line[i][x * step]);
      }
    }
  }

  View view_;
  std::string name_;
  Shape shape_;
};

template <class Element>
Source try_view(nb::handle array, const std::string& name) {
  typename NumpySource<Element>::View view;
  return nb::try_cast(array, view, false) ? std::make_shared<NumpySource<Element>>(view, name) : nullptr;
}

}  // namespace

Source view_of(nb::handle array, const std::string& name) {
  if (array.is_none()) return nullptr;
  if (Source source = try_view<std::complex<float>>(array, name)) return source;
  if (Source source = try_view<std::complex<double>>(array, name)) return source;
  throw nb::type_error((name + " must be a complex array").c_str());
}

std::vector<Index> lengths_of(const Shape& shape) {
  std::vector<Index> lengths(axis::count);
  for (int axis = 0; axis < axis::count; ++axis) lengths[axis] = shape[axis];
  return lengths;
}

nb::object array_to_numpy(Array array) {
  if (array.empty()) return nb::none();
  const std::vector<Index> lengths = lengths_of(array.shape());
  return to_numpy(std::move(array)).attr("reshape")(lengths, nb::arg("order") = "F");
}

nb::object load_to_numpy(const ArraySource& source) {
  Array array;
  {
    const nb::gil_scoped_release unlocked;
    array = Array::copy_of(source);
  }
  return array_to_numpy(std::move(array));
}

void read_model(const Keywords& given, SignalModel& model) {
  for (const auto& [name, array] : {std::pair{"field_map", &model.field_map},
                                    {"sample_times", &model.sample_times},
                                    {"basis", &model.basis}}) {
    if (const Source source = view_of(given[name], name)) *array = source;
  }
  given.read("coefficients", model.keep_coefficients);
  given.read("multiband", model.multiband);
  given.read("caipi_shift", model.caipi_shift);
  given.read("caipi_axis", model.caipi_axis);
  given.read("partial_fourier", model.partial_fourier);
}

}  // namespace eigenstep::python
