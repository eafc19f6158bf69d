// Making input files, byte by byte and without the writers under test.
#pragma once

#include <gtest/gtest.h>

#include <eigenstep/array.hpp>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "core/random.hpp"
#include "io/acquisitions/acquisitions.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep::test {

/// A test with an empty folder of its own.
class FolderTest : public testing::Test {
 protected:
  FolderTest() : folder_(testing::TempDir() + "eigenstep é XXXXXX") {
    EXPECT_NE(mkdtemp(folder_.data()), nullptr);
  }
  ~FolderTest() override { std::filesystem::remove_all(folder_); }

  std::string path(const std::string& name) const { return folder_ + '/' + name; }
  std::string write(const std::string& name, const std::string& bytes) const {
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }
  std::string read(const std::string& name) const {
    std::ifstream file(path(name), std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }
  Index file_count() const { return std::distance(std::filesystem::directory_iterator(folder_), {}); }

 private:
  std::string folder_;
};

/// Whether `action` throws an Error whose message holds `phrase`.
inline testing::AssertionResult fails_with(FunctionRef<void()> action, const std::string& phrase) {
  try {
    action();
  } catch (const Error& error) {
    if (std::string(error.what()).find(phrase) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the message was: " << error.what();
  }
  return testing::AssertionFailure() << "nothing was thrown";
}

/// ‖found − expected‖ / ‖expected‖, or infinity if the shapes differ.
inline double difference(const ArraySource& found, const Array& expected) {
  if (found.shape() != expected.shape()) return HUGE_VAL;
  const Array values = Array::copy_of(found);
  double error = 0, energy = 0;
  for (Index i = 0; i < values.size(); ++i) {
    error += std::norm(std::complex<double>(values[i] - expected[i]));
    energy += std::norm(std::complex<double>(expected[i]));
  }
  return std::sqrt(error / energy);
}

inline std::string npy_bytes(const std::string& dictionary, const std::string& data) {
  const std::size_t size = dictionary.size();
  return std::string("\x93NUMPY\1") + '\0' + static_cast<char>(size) + static_cast<char>(size >> 8) +
         dictionary + data;
}

/// A .npy file whose axes are the axes `order` of `array`. `type` is such as "<c8" or ">c16".
inline std::string npy_bytes(const Array& array, std::vector<int> order, bool fortran,
                             const std::string& type) {
  std::string shape, data;
  for (const int axis : order) shape += std::to_string(array.shape()[axis]) + ", ";
  if (!fortran) std::reverse(order.begin(), order.end());
  const auto append = [&](auto number) {
    data.append(reinterpret_cast<const char*>(&number), sizeof(number));
    if (type[0] == '>') std::reverse(data.end() - sizeof(number), data.end());
  };
  for (Index stored = 0; stored < array.size(); ++stored) {
    Index rest = stored, index = 0;
    for (const int axis : order) {
      Index stride = 1;
      for (int faster = 0; faster < axis; ++faster) stride *= array.shape()[faster];
      index += rest % array.shape()[axis] * stride;
      rest /= array.shape()[axis];
    }
    for (const float part : {array[index].real(), array[index].imag()}) {
      type.ends_with("c8") ? append(part) : append(double{part});
    }
  }
  return npy_bytes("{'descr': '" + type + "', 'fortran_order': " + (fortran ? "True" : "False") +
                       ", 'shape': (" + shape + "), }\n",
                   data);
}

/// Raw data that a test puts together readout by readout.
struct RawBuilder {
  /// With voxels of 2 x 2 x 5 mm.
  RawBuilder(const Extent& encoded, const Extent& image) {
    const auto space = [](const Extent& size) {
      return io::RawSpace{size, {2.0 * size[0], 2.0 * size[1], 5.0 * size[2]}};
    };
    encoding = {space(encoded), space(image), "cartesian", {encoded[1] / 2, encoded[2] / 2}};
  }

  /// Adds line `line` of every coil of `kspace`, from sample `first` on, and gives its header for changes.
  io::Acquisition& add(const Array& kspace, Index line, Index first = 0) {
    const Shape& shape = kspace.shape();
    std::vector<Complex>& data = readouts.emplace_back();
    for (Index coil = 0; coil < shape[axis::coil]; ++coil) {
      const Complex* start = &kspace[coil * shape.voxels() + line * shape[0]];
      data.insert(data.end(), start + first, start + shape[0]);
    }
    trajectories.emplace_back();
    const auto narrow = [](Index value) { return static_cast<std::uint16_t>(value); };
    return acquisitions.emplace_back(
        io::Acquisition{.samples = narrow(shape[0] - first),
                        .coils = narrow(shape[axis::coil]),
                        .centre_sample = narrow(shape[0] / 2 - first),
                        .counters = {narrow(line % shape[1]), narrow(line / shape[1])},
                        .dwell_microseconds = 4,
                        .read_direction = {1, 0, 0},
                        .phase_direction = {0, 1, 0},
                        .slice_direction = {0, 0, 1}});
  }

  void add_all(const Array& kspace) {
    for (Index line = 0; line < kspace.shape()[1] * kspace.shape()[2]; ++line) add(kspace, line);
  }

  /// The builder must outlive the result.
  io::RawData data() const {
    io::RawData raw{"raw", {{encoding}}};
    for (const io::Acquisition& head : acquisitions) raw.acquisitions.push_back(head);
    raw.read = [this](std::span<const Index> indices, io::ReadoutVisitor visit) {
      for (const Index i : indices) visit({i, readouts[i].data(), acquisitions[i].samples, trajectories[i]});
    };
    return raw;
  }

  io::RawEncoding encoding;
  std::vector<io::Acquisition> acquisitions;
  std::vector<std::vector<Complex>> readouts;
  std::vector<std::vector<float>> trajectories;
};

}  // namespace eigenstep::test
