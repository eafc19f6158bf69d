// What the parts of the extension module share. The module is private and thin: the Python package beside it
// checks types, names the axes and documents the functions.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <eigenstep/buffer.hpp>
#include <eigenstep/communicator.hpp>
#include <eigenstep/result.hpp>

namespace eigenstep::python {

namespace nb = nanobind;

void bind_solvers(nb::module_& module);
void bind_minimize(nb::module_& module);
void bind_mri(nb::module_& module);

template <class T>
using Vector = nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
std::span<T> span_of(const Vector<T>& vector) {
  return {vector.data(), vector.size()};
}

/// A NumPy vector that takes over the memory of `values`, any container with data() and size().
template <class Container>
nb::object to_numpy(Container values) {
  using T = std::remove_pointer_t<decltype(values.data())>;
  auto* owned = new Container(std::move(values));
  const nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<Container*>(pointer); });
  return nb::ndarray<nb::numpy, T, nb::ndim<1>>(owned->data(), {static_cast<std::size_t>(owned->size())},
                                                owner)
      .cast();
}

/// A NumPy vector of its own. Python code may keep it, which a view of a solver's memory would not allow.
template <class T>
nb::object copy_to_numpy(std::span<const T> values) {
  return to_numpy(std::vector<T>(values.begin(), values.end()));
}

/// The way back, for a vector that Python code has returned.
template <class T>
void copy_from_numpy(nb::handle vector, std::span<T> out) {
  const auto values = nb::cast<Vector<const T>>(vector);
  if (values.size() != out.size()) throw Error("a callable returned a vector of the wrong length");
  std::copy_n(values.data(), out.size(), out.begin());
}

/// Keyword arguments. One that is absent or None leaves the library's default as it is.
class Keywords {
 public:
  explicit Keywords(nb::dict given) : given_(std::move(given)) {}

  /// None if it is absent.
  nb::object operator[](const char* name) const;

  template <class T>
  std::optional<T> get(const char* name) const {
    const nb::object value = (*this)[name];
    if (value.is_none()) return std::nullopt;
    T converted{};
    if (!nb::try_cast(value, converted)) reject(name, value);
    return converted;
  }

  template <class T>
  void read(const char* name, T& target) const {
    if (auto value = get<T>(name)) target = std::move(*value);
  }
  template <class T>
  void read(const char* name, std::optional<T>& target) const {
    if (auto value = get<T>(name)) target = std::move(value);
  }
  void read(const char* name, Method& target) const;
  void read(const char* name, Precision& target) const;
  void read(const char* name, Communicator& target) const;

 private:
  [[noreturn]] static void reject(const char* name, nb::handle value);
  nb::dict given_;
};

/// From an mpi4py communicator, or None for this process alone.
Communicator to_communicator(nb::handle comm);

/// From os.fsencode.
std::string to_path(const nb::bytes& name);

/// A list of str. Bytes that are not UTF-8, as a phrase may quote from a file, become U+FFFD.
nb::list to_texts(std::span<const std::string> phrases);

/// The fields of the package's Result.
nb::dict to_dict(const Result& result, std::span<const Progress> history);

/// Runs `work` without the interpreter lock. Ctrl-C sets `cancel`, and is raised once `work` has returned.
void run_interruptibly(std::atomic<bool>& cancel, FunctionRef<void()> work);

}  // namespace eigenstep::python
