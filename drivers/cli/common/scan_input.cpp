#include "common/scan_input.hpp"

#include "internal.hpp"

namespace eigenstep::cli {

void ScanInput::declare(Arguments& arguments) {
  arguments.add("--axes", options_.axes, "The k-space file's axes in order, such as coil,read,phase")
      .called("NAMES");
  arguments
      .add("--variable", options_.variable,
           "The k-space's name in a .mat or .h5 file, or a measurement's number in a .dat file")
      .called("NAME");
  arguments.add("--traj", options_.trajectory, "The trajectory of a non-Cartesian scan")
      .called("FILE")
      .input(io::array_file_names);
  arguments
      .add("--traj-variable", options_.trajectory_variable, "The trajectory's name in a .mat or .h5 file")
      .called("NAME");
  arguments.add("--traj-unit", unit_, "Cycles per field of view, ±0.5 or ±π; auto tells from its reach")
      .one_of({"auto", "cycles", "normalised", "radians"});
  arguments.add("--size", size_, "The image's size: a trajectory's grid, or else the central part to keep")
      .called("X Y [Z]")
      .count(2, 3)
      .within(1, 1 << 20);
  arguments
      .add("--virtual-coils", options_.virtual_coils, "Compress the coils to this many; 0 keeps them all")
      .called("N")
      .within(0, io::limits::coils);
  arguments.add("--no-whitening", no_whitening_, "Ignore the file's noise scans");
  arguments
      .add("--noise-scan", options_.noise_scan, "A raw file with the noise scans, if the scan's own has none")
      .called("FILE")
      .input(io::array_file_names);
  arguments
      .add("--calibration", options_.calibration,
           "K-space of the same coils and field of view, only for the maps")
      .called("FILE")
      .input(io::array_file_names);
  arguments
      .add("--multiband", options_.multiband,
           "The slices that were excited together; 0 takes a raw file's word")
      .called("N")
      .within(0, 32);
  arguments.add("--recentre", options_.recentre,
                "Shift non-Cartesian raw data from the isocentre to the slice's position");
  arguments.add("--separate-averages", options_.separate_averages,
                "Give an image for each repeat of the lines of raw data");
}

void ScanInput::declare_maps(Arguments& arguments) {
  arguments.add("--maps", maps_, "The coil maps; without them they are estimated from the scan's centre")
      .called("FILE")
      .input(io::array_file_names);
  arguments.add("--maps-variable", maps_variable_, "The maps' name in a .mat or .h5 file").called("NAME");
}

ScanOptions ScanInput::options() const {
  ScanOptions options = options_;
  options.whiten = !no_whitening_;
  if (!size_.empty()) options.size = Extent{size_[0], size_[1], size_.size() > 2 ? size_[2] : 1};
  return options;
}

Scan ScanInput::read(const std::string& path) const {
  Scan scan = read_scan(path, options());
  if (scan.trajectory && !scan.grid && !maps_.empty()) {
    scan.grid = open_maps(maps_, scan, {.variable = maps_variable_})->shape().extent();
  }
  prepare_trajectory(scan, trajectory_unit_named(unit_));
  return scan;
}

Scan ScanInput::load_scan(Job& job, const std::string& path) const {
  Scan scan;
  job.world().together([&] { scan = read(path); });
  job.note(fmt::format("{}: {}", path, describe_scan(scan)));
  for (const std::string& step : scan.preparation) job.note("  " + step);
  for (const std::string& warning : scan.warnings) job.warn(warning);
  job.report()["preparation"] = scan.preparation;
  return scan;
}

std::shared_ptr<const ArraySource> ScanInput::load_maps(Job& job, const Scan& scan) const {
  if (maps_.empty()) {
    if (!maps_variable_.empty()) throw Error("--maps-variable needs --maps, to say which file holds it");
    return nullptr;
  }
  std::shared_ptr<const ArraySource> maps;
  job.world().together([&] { maps = open_maps(maps_, scan, {.variable = maps_variable_}); });
  return maps;
}

WriteOptions image_options(Job& job, const Scan& scan, const std::string& image) {
  WriteOptions options{.geometry = scan.geometry, .parameters = scan.parameters};
  const std::string sidecar = io::sidecar_name(image);
  if (sidecar.empty() || scan.parameters.empty()) return options;
  std::vector<std::string> outputs{sidecar};
  for (const Argument& argument : job.arguments().all()) {
    if (argument.role == Argument::Role::output)
      outputs.insert(outputs.end(), argument.given.begin(), argument.given.end());
  }
  std::string obstacle = io::may_replace_sidecar(sidecar) ? "" : sidecar + " is another file";
  try {
    io::check_outputs(outputs);
  } catch (const Error& error) {
    obstacle = error.what();
  }
  if (obstacle.empty()) {
    job.note("  the acquisition's parameters are in " + sidecar);
  } else {
    job.note("  no JSON sidecar is written: " + obstacle);
    options.parameters.clear();
  }
  return options;
}

std::string describe_scan(const Scan& scan) {
  const Shape& shape = scan.kspace->shape();
  std::vector<Index> lengths{shape[0], shape[1], shape[2]};
  std::erase(lengths, 1);
  std::string text = io::describe_lengths(lengths) + (scan.trajectory ? " non-Cartesian samples, " : ", ");
  text += io::counted(shape[axis::coil], "coil");
  const Index echoes = shape[axis::echo], slices = shape[axis::slice],
              frames = shape.images() / echoes / slices;
  if (echoes > 1) text += fmt::format(", {} echoes", echoes);
  if (frames > 1) text += fmt::format(", {} frames", frames);
  if (scan.model.multiband > 1)
    return text + fmt::format(", {} of {} slices", io::counted(slices, "group"), scan.model.multiband);
  if (slices > 1) text += fmt::format(", {} slices", slices);
  return text;
}

}  // namespace eigenstep::cli
