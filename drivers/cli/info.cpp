// eigenstep info: what a file holds, and how the other subcommands would take it.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "common/command.hpp"
#include "common/scan_input.hpp"
#include "internal.hpp"
#include "problem_input.hpp"

namespace eigenstep::cli {
namespace {

std::string describe(const io::RawSpace& space) {
  const auto& view = space.field_of_view;
  return fmt::format("{} over {:g} x {:g} x {:g} mm", io::describe_lengths(space.matrix), view[0], view[1],
                     view[2]);
}

std::string describe(const std::string& text) { return text; }
std::string describe(double number) { return fmt::format("{:g}", number); }
std::string describe(const std::vector<double>& numbers) {
  return fmt::format("{:g}", fmt::join(numbers, ", "));
}

/// The share of the grid at which some coil of the first image is not zero.
double sampled_share(const ArraySource& kspace) {
  const Shape& shape = kspace.shape();
  const Index lines = shape[1] * shape[2], piece_lines = std::clamp<Index>((1 << 12) / shape[0], 1, lines);
  Buffer<Complex> piece(piece_lines * shape[0] * shape.channels());
  Index sampled = 0;
  for (Index first = 0; first < lines; first += piece_lines) {
    const Index count = std::min(piece_lines, lines - first), points = count * shape[0];
    kspace.read(0, first, count, piece.data());
    for (Index point = 0; point < points; ++point) {
      Index coil = 0;
      while (coil < shape.channels() && piece[coil * points + point] == Complex{}) ++coil;
      sampled += coil < shape.channels() ? 1 : 0;
    }
  }
  return static_cast<double>(sampled) / static_cast<double>(shape.voxels());
}

class Info final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe("Show what a file holds, and how its axes would be taken");
    arguments.example("eigenstep info scan.h5", "a raw file's header, and the preparation that it would get");
    arguments.example("eigenstep info meas.dat --variable 1", "the first measurement in a Siemens file");
    arguments.example("eigenstep info scan.mat --variable raw", "one of several arrays");
    arguments.add("FILE", path_, "A scan or an array (.cfl, .npy, .mat, .h5, .dat), a matrix or a vector")
        .required()
        .input(ProblemInput::files_of);
    input_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    const std::string extension = io::extension_of(path_);
    const bool is_matrix = names_a_matrix(path_, job.world());
    if (extension == ".mat" || (!is_matrix && extension != ".txt" && extension != ".csv")) {
      job.world().together(
          [&] { is_matrix && !says_how_to_read() ? show_contents(job.report()) : show_arrays(job); });
      if (is_matrix && !says_how_to_read()) show_matlab_matrix(job);
    } else if (is_matrix) {
      show_matrix(job);
    } else {
      show_vector(io::VectorFile(path_, job.world()), job.report());
    }
    job.print(text_);
    return ExitCode::done;
  }

 private:
  void row(std::string_view label, std::string_view value) {
    text_ += fmt::format("{:<13}{}\n", label, value);
  }

  void show_vector(const io::VectorFile& vector, Json& report) {
    const auto [rows, columns] = vector.shape();
    const Index vectors = rows == 1 ? 1 : columns, length = rows == 1 ? columns : rows;
    const std::string values = counted(length, vector.is_complex() ? "complex value" : "real value");
    vectors == 1 ? row("vector", values) : row("vectors", fmt::format("{} of {} each", vectors, values));
    for (const std::string& note : vector.notes()) row("", note);
    report["rows"] = length;
    report["columns"] = vectors;
  }

  /// The file's arrays are worth showing even if none of them is clearly the matrix.
  void show_matlab_matrix(Job& job) {
    try {
      show_matrix(job);
    } catch (const Error& error) {
      row("as a matrix", std::string("refused: ") + error.what());
      job.report()["refusal"] = error.what();
    }
  }

  void show_matrix(Job& job) {
    io::MatrixFile file = load_matrix(path_, io::Wanted::system, job.world());
    AnyMatrix& matrix = file.matrix;
    Json& report = job.report();
    if (!file.format.empty() && text_.empty()) {
      row("format", file.format);
      report["format"] = file.format;
    }
    const Index rows = scalar_count(matrix.range()), columns = scalar_count(matrix.domain());
    const std::optional<Index> entries = matrix.entries();
    const std::string& objection = matrix.why_not_hermitian();
    row("matrix", fmt::format("{} x {}, {}", rows, columns, matrix.is_complex() ? "complex" : "real"));
    for (const std::string& note : file.notes) row("", note);
    row("entries", entries ? std::to_string(*entries) : "none are stored");
    row("symmetry", !objection.empty() ? "it " + objection : matrix.is_complex() ? "Hermitian" : "symmetric");
    report["rows"] = rows;
    report["columns"] = columns;
    report["entries"] = entries;
    report["hermitian"] = objection.empty();
    if (!file.right_hand_side) return;
    const std::array<Index, 2> shape = file.right_hand_side->shape();
    row("b", fmt::format("{}, in {}", io::describe_lengths(shape),
                         io::printable(file.right_hand_side->name(), 200)));
    report["right_hand_side"] = std::vector(shape.begin(), shape.end());
  }

  bool says_how_to_read() const {
    const ScanOptions given = input_.options();
    return !(given.axes + given.variable + given.trajectory + given.trajectory_variable).empty();
  }

  void show_arrays(Job& job) {
    show_contents(job.report());
    try {
      show_scan(input_.read(path_), job.report());
    } catch (const Error& error) {
      // A file may well hold maps or an image, so this is an error only if the user said how to read it.
      if (says_how_to_read()) throw;
      row("as k-space", std::string("refused: ") + error.what());
      job.report()["refusal"] = error.what();
    }
  }

  void show_contents(Json& report) {
    const io::ArrayFormat& format = io::input_format(path_);
    if (format.list == nullptr) {
      const io::RawFile file = format.open_raw(path_).value();
      row("format", file.format);
      report["format"] = file.format;
      report["arrays"] = Json::list();
      return show_measurements(file, "measurement");
    }
    const std::vector<io::StoredArray> arrays = io::list_arrays(path_);
    const std::string name(format.name);
    row("format", name);
    report["format"] = name;
    report["arrays"] = Json::list();
    for (const io::StoredArray& array : arrays) {
      std::string line = array.variable.empty() ? "" : io::printable(array.variable) + ": ";
      line += fmt::format("{}, {}", io::describe_lengths(array.lengths), array.type.name());
      if (format.name == "NumPy") line += array.first_axis_fastest ? ", Fortran order" : ", C order";
      if (!array.axes.empty()) line += ", axes " + io::axis_names(array.axes);
      row("array", line);
      Json entry;
      entry["name"] = array.variable;
      entry["shape"] = array.lengths;
      entry["type"] = array.type.name();
      report["arrays"].push_back(entry);
    }
    if (format.name != "HDF5") return;
    const io::Hdf5File file = io::open_hdf5(path_);
    if (file.header) show_header(*file.header);
    if (const auto raw = io::raw_file_in(file)) show_measurements(*raw, "ISMRMRD");
  }

  void show_measurements(const io::RawFile& file, std::string_view label) {
    for (Index i = 0; i < std::ssize(file.names); ++i) {
      const std::string name = io::printable(file.names[i]);
      try {
        const io::RawData raw = file.open(i);
        row(label, fmt::format("{}: {}", name, counted(raw.acquisitions.size(), "acquisition")));
        show_header(raw.header);
      } catch (const Error& error) {
        if (file.names.size() == 1) throw;
        row(label, fmt::format("{}: {}", name, error.what()));
      }
    }
  }

  void show_header(const io::RawHeader& header) {
    for (const io::RawEncoding& encoding : header.encodings) {
      row("encoded", encoding.has_matrix
                         ? fmt::format("{}, {}", describe(encoding.encoded), encoding.trajectory)
                         : "not in the header");
    }
  }

  void show_scan(const Scan& scan, Json& report) {
    const Shape& shape = scan.kspace->shape();
    row("as k-space", describe_scan(scan));
    for (const std::string& step : scan.preparation) row("", step);
    for (const std::string& warning : scan.warnings) row("warning", warning);
    report["scan_warnings"] = scan.warnings;
    report["coils"] = shape[axis::coil];
    report["images"] = shape.images();
    report["preparation"] = scan.preparation;
    if (!scan.trajectory) {
      const double share = sampled_share(*scan.kspace);
      row("sampled", fmt::format("{:.1f} % of the grid", 100 * share));
      report["sampled_share"] = share;
    }
    if (scan.noise_level) row("noise", fmt::format("{:.3g} in a sample", *scan.noise_level));
    report["noise_level"] = scan.noise_level;
    const Extent size =
        scan.crop.value_or(scan.interpolated_grid.value_or(scan.grid.value_or(shape.extent())));
    std::string image = Shape(size).to_string();
    report["image_size"] = std::vector(size.begin(), size.end());
    if (const auto& voxel = scan.geometry.voxel_size) {
      image += fmt::format(", voxels of {:.4g} x {:.4g} x {:.4g} mm", (*voxel)[0], (*voxel)[1], (*voxel)[2]);
      report["voxel_size"] = std::vector(voxel->begin(), voxel->end());
    }
    row("image", image + (scan.geometry.voxel_to_patient ? ", with its orientation" : ""));
    for (const auto& [name, value] : scan.parameters) {
      row(name == scan.parameters.begin()->first ? "parameters" : "",
          fmt::format("{} {}", name, std::visit([](auto& own) { return describe(own); }, value)));
      std::visit([&, &key = name](auto& own) { report["parameters"][key] = own; }, value);
    }
  }

  std::string path_, text_;
  ScanInput input_;
};

}  // namespace

std::unique_ptr<Command> info_command() { return std::make_unique<Info>(); }

}  // namespace eigenstep::cli
