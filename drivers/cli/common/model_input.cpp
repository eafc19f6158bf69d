#include "common/model_input.hpp"

#include <algorithm>

#include "internal.hpp"

namespace eigenstep::cli {
namespace {

/// Empty unless every part is a number.
std::vector<double> numbers_between(std::string_view text, char separator) {
  std::vector<double> numbers;
  try {
    for (std::size_t first = 0, end = 0; end != text.size(); first = end + 1) {
      end = std::min(text.find(separator, first), text.size());
      numbers.push_back(parse_number(text.substr(first, end - first)));
    }
  } catch (const Error&) {
    numbers.clear();
  }
  return numbers;
}

/// An array, or a table of numbers as text. A file of several arrays must have one called `variable`.
std::shared_ptr<const ArraySource> open_table(const std::string& path, const std::string& variable) {
  const std::string extension = io::extension_of(path);
  if (extension != ".txt" && extension != ".csv" && extension != ".tsv")
    return open_array(path, {.variable = io::list_arrays(path).size() > 1 ? variable : ""});
  io::VectorFile file(path, {});
  const auto [rows, columns] = file.shape();
  const Index parts = file.is_complex() ? 2 : 1;
  const Space column(parts * rows, {}, parts == 2 ? Field::complex : Field::real);
  const Buffer<double> values = std::move(file).distribute(column, "rows");
  const auto table = std::make_shared<Array>(Shape{rows, columns});
  for (Index i = 0; i < table->size(); ++i)
    (*table)[i] = Complex(std::complex(values[parts * i], parts == 2 ? values[2 * i + 1] : 0));
  return io::arrange({.name = path, .lengths = {rows, columns}, .open = [&] { return io::read_from(table); }},
                     {0, 1});
}

/// From a raw file with two echoes, on the grid of the scan's image.
FieldMap field_map_from_echoes(const std::string& path, const Scan& scan) {
  const Scan echoes = read_scan(path);
  FieldMap map = estimate_field_map(echoes);
  map.warnings.insert(map.warnings.begin(), echoes.warnings.begin(), echoes.warnings.end());
  if (echoes.geometry.voxel_to_patient && scan.geometry.voxel_to_patient) {
    map.hertz = io::aligned_with_image(path, map.hertz, *echoes.geometry.voxel_to_patient, scan);
  } else {
    map.notes.emplace_back("the field map is taken to have the image's field of view and axes");
  }
  const Extent image = io::image_extent(scan), own = map.hertz.shape().extent();
  if ((own[0] > 1) == (image[0] > 1) && (own[2] > 1) == (image[2] > 1))
    map.hertz = interpolate_linearly(map.hertz, image, own);
  return map;
}

}  // namespace

double parse_caipi_shift(const std::string& text) {
  const std::vector<double> parts = numbers_between(text, '/');
  if (parts.size() == 1 || (parts.size() == 2 && parts[1] != 0))
    return parts[0] / (parts.size() == 2 ? parts[1] : 1);
  throw Error(fmt::format("--caipi-shift: \"{}\" is neither a number nor a fraction such as 1/3",
                          io::printable(text)));
}

GradientDelays parse_gradient_delays(const std::string& text) {
  const std::vector<double> parts = numbers_between(text, ',');
  if (parts.size() == 2 || parts.size() == 3) return {parts[0], parts[1], parts.size() == 3 ? parts[2] : 0};
  throw Error(fmt::format("--gradient-delays: \"{}\" is not X,Y,XY in samples, such as 0.3,-0.2,0",
                          io::printable(text)));
}

void ModelInput::declare(Arguments& arguments) {
  arguments
      .add("--field-map", field_map_,
           "Off-resonance in hertz on the image's grid, or a raw file with two echoes")
      .called("FILE")
      .input(io::array_file_names);
  arguments
      .add("--sample-times", sample_times_,
           "Seconds from the echo, for the readout or every sample; raw data have their own")
      .called("FILE")
      .input(io::array_file_names);
  arguments
      .add("--basis", basis_, "Frames x coefficients: the subspace that the echoes or time points lie in")
      .called("FILE")
      .input(io::array_file_names);
  arguments.add("--coefficients", keeps_coefficients_,
                "Write the basis' coefficients in place of the frames");
  arguments
      .add("--caipi-shift", caipi_shift_,
           "The share of the field of view between multiband slices, such as 1/3 (default: measured)")
      .called("SHARE");
  arguments.add("--partial-fourier", partial_fourier_,
                "Recover the missing side of k-space by a constraint on the phase");
  arguments
      .add("--gradient-delays", gradient_delays_,
           "Move radial spokes by these delays, in samples, or estimate them")
      .called("auto|X,Y,XY");
}

void ModelInput::load(Job& job, Scan& scan) const {
  if (!sample_times_.empty() && field_map_.empty())
    throw Error("--sample-times is for off-resonance, and needs --field-map");
  SignalModel& model = scan.model;
  model.keep_coefficients = keeps_coefficients_;
  model.partial_fourier = partial_fourier_;
  if (caipi_shift_ && caipi_shift_ != "auto") model.caipi_shift = parse_caipi_shift(*caipi_shift_);
  FieldMap estimated;
  job.world().together([&] {
    if (!basis_.empty()) model.basis = open_table(basis_, "basis");
    if (!sample_times_.empty()) model.sample_times = open_table(sample_times_, "sample_times");
    if (field_map_.empty()) return;
    if (io::open_raw_file(field_map_)) {
      estimated = field_map_from_echoes(field_map_, scan);
      model.field_map = std::make_shared<Array>(std::move(estimated.hertz));
    } else {
      model.field_map = open_field_map(field_map_, scan);
    }
  });
  for (const std::string& note : estimated.notes) job.note("  " + note);
  for (const std::string& warning : estimated.warnings) job.warn(field_map_ + ": " + warning);
  job.report()["gradient_delays"] = Json();
  if (gradient_delays_) correct_delays(job, scan);
}

void ModelInput::correct_delays(Job& job, Scan& scan) const {
  GradientDelays delays;
  job.world().together([&] {
    delays = gradient_delays_ == "auto" ? estimate_gradient_delays(scan)
                                        : parse_gradient_delays(*gradient_delays_);
    apply_gradient_delays(scan, delays);
  });
  job.note("  " + scan.preparation.back());
  job.report()["gradient_delays"] = std::vector{delays.x, delays.y, delays.xy};
}

}  // namespace eigenstep::cli
