#include "raw/scan.hpp"

#include <algorithm>
#include <cmath>

#include "io/array_files.hpp"
#include "io/bytes/messages.hpp"
#include "raw/assembly.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/geometry.hpp"
#include "raw/parameters.hpp"

namespace eigenstep::io {
namespace {

/// The noise that a sample of the scan's k-space would have, if `raw` has noise scans from the same coils.
std::optional<CoilCovariance> measure_noise(const RawData& raw, const Acquisition& line, double gain) {
  std::vector<Index> scans;
  for (Index i = 0; i < raw.acquisitions.size(); ++i) {
    const Acquisition head = raw.acquisitions[i];
    if (head.is(Acquisition::noise) && head.coils == line.coils && head.kept_samples() > 0)
      scans.push_back(i);
  }
  if (scans.empty()) return {};
  CoilCovariance noise(line.coils);
  raw.read(scans, [&](const Readout& readout) {
    const Acquisition head = raw.acquisitions[readout.index];
    // The variance of noise is inversely proportional to the dwell time.
    const double factor = double{head.dwell_microseconds} / line.dwell_microseconds;
    noise.add(readout.data + head.discard_before, head.kept_samples(), readout.stride,
              gain * (std::isfinite(factor) && factor > 0 ? factor : 1));
  });
  return noise;
}

void whiten_raw_scan(const RawData& raw, const Acquisition& line, double gain, const ScanOptions& options,
                     const RawCompanions& companions, Scan& scan) {
  const bool is_named = !options.noise_scan.empty();
  if (const auto own = is_named ? std::nullopt : measure_noise(raw, line, gain)) return whiten(scan, *own);
  for (const auto& [place, open] : companions.noise) {
    std::optional<CoilCovariance> noise;
    try {
      noise = measure_noise(open(), line, gain);
    } catch (const Error& error) {
      if (is_named) throw;
      scan.preparation.push_back(fmt::format("{} not searched for noise scans: {}", place, error.what()));
    }
    if (!noise) continue;
    scan.preparation.push_back("noise scans from " + place);
    return whiten(scan, *noise);
  }
  if (is_named)
    fail(options.noise_scan, "has no noise scan with the {} of {}", counted(line.coils, "coil"), raw.name);
  if (raw.header.has_noise_elsewhere) {
    scan.preparation.emplace_back(
        "noise not whitened: the header says that the noise scan is in another measurement; --noise-scan "
        "FILE gives it");
  }
}

/// Of an image or of its calibration.
bool is_line(const Acquisition& head) {
  return std::ranges::none_of(
      std::array{Acquisition::noise, Acquisition::navigator, Acquisition::phase_correction,
                 Acquisition::dummy, Acquisition::surface_coil_correction},
      [&](int flag) { return head.is(flag); });
}

bool has_image_lines(const RawData& raw) {
  for (Index i = 0; i < raw.acquisitions.size(); ++i) {
    if (is_line(raw.acquisitions[i])) return true;
  }
  return false;
}

Index choose_measurement(const RawFile& file, const std::string& variable) {
  std::vector<std::string> names;
  for (const std::string& name : file.names) names.push_back(printable(name));
  if (!variable.empty()) {
    if (const std::optional<Index> found = file.find(variable)) return *found;
    fail(file.path, "has no measurement \"{}\"; give {} with --variable", printable(variable),
         list_of(names, "or"));
  }
  if (file.is_chronological || names.size() == 1) return std::ssize(names) - 1;
  std::vector<Index> scans;
  for (Index i = 0; i < std::ssize(names); ++i) {
    if (has_image_lines(file.open(i))) scans.push_back(i);
  }
  if (scans.size() != 1)
    fail(file.path, "holds the ISMRMRD data sets {}; choose one with --variable", list_of(names, "and"));
  return scans[0];
}

/// The latest first.
void add_noise_sources(const RawFile& file, Index end, std::optional<Index> except,
                       RawCompanions& companions) {
  for (Index i = end - 1; i >= 0; --i) {
    const std::string place =
        except ? file.describe(i) : fmt::format("{} of {}", file.describe(i), file.path);
    if (i != except) companions.noise.emplace_back(place, [open = file.open, i] { return open(i); });
  }
}

}  // namespace

Scan prepare_raw_scan(RawData data, const ScanOptions& options, const RawCompanions& companions) {
  if (options.multiband > 0 && data.header.multiband > 0) data.header.multiband = options.multiband;
  const auto raw = std::make_shared<const RawData>(std::move(data));
  Sorting sorting = sort_acquisitions(*raw, options.separate_averages);
  const bool is_cartesian = sorting.is_cartesian() && !companions.trajectory;
  if (is_cartesian && options.recentre)
    fail(raw->name, "is Cartesian, and --recentre is for non-Cartesian scans");
  const StoredArray* trajectory = companions.trajectory ? &*companions.trajectory : nullptr;
  auto [scan, noise_gain] = is_cartesian
                                ? assemble_cartesian(raw, sorting)
                                : assemble_non_cartesian(*raw, sorting, trajectory, options.recentre);
  scan.model.multiband = raw->header.multiband;
  scan.preparation = sorting.notes;
  scan.warnings = sorting.warnings;
  scan.parameters = parameters_of(*raw, sorting, is_cartesian);
  add_geometry(*raw, sorting, scan);
  if (options.whiten) whiten_raw_scan(*raw, sorting.first, noise_gain, options, companions, scan);
  return std::move(scan);
}

std::shared_ptr<const ArraySource> read_raw_calibration(const RawFile& file) {
  RawData raw = file.open(choose_measurement(file, {}));
  // A file may well hold nothing but calibration lines, which are then its image.
  Acquisitions as_image;
  bool has_image = false;
  for (Index i = 0; i < raw.acquisitions.size(); ++i) {
    Acquisition head = raw.acquisitions[i];
    has_image = has_image || (is_line(head) && !head.is(Acquisition::calibration));
    head.mark(Acquisition::calibration_and_imaging);
    as_image.push_back(head);
  }
  if (!has_image) raw.acquisitions = std::move(as_image);
  if (!has_image && raw.header.multiband > 1) raw.header.multiband = 1;
  const Scan scan = prepare_raw_scan(std::move(raw), {.whiten = false});
  if (scan.trajectory) fail(file.path, "is a non-Cartesian scan, and a calibration scan must be Cartesian");
  return scan.calibration ? scan.calibration : scan.kspace;
}

Scan read_raw_scan(const RawFile& file, const ScanOptions& options) {
  if (!options.axes.empty()) fail(file.path, "is raw data, which say what their axes are; leave out --axes");
  const Index chosen = choose_measurement(file, options.variable), count = std::ssize(file.names);
  RawCompanions companions;
  if (!options.trajectory.empty() || !options.trajectory_variable.empty()) {
    const std::string& source = options.trajectory.empty() ? file.path : options.trajectory;
    companions.trajectory = choose_array(source, list_arrays(source), options.trajectory_variable,
                                         "--traj-variable", [](const StoredArray&) { return true; });
  }
  if (options.noise_scan.empty()) {
    add_noise_sources(file, file.is_chronological ? chosen : count, chosen, companions);
  } else if (const std::optional<RawFile> other = open_raw_file(options.noise_scan)) {
    add_noise_sources(*other, std::ssize(other->names), {}, companions);
  } else {
    fail(options.noise_scan, "is not raw data; --noise-scan takes an ISMRMRD or a Siemens file");
  }
  Scan scan = prepare_raw_scan(file.open(chosen), options, companions);
  if (count > 1) {
    scan.preparation.insert(
        scan.preparation.begin(),
        fmt::format("{} of the {} in the file; --variable chooses another", file.describe(chosen), count));
  }
  return scan;
}

}  // namespace eigenstep::io
