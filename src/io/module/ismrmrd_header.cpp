// ISMRMRD's XML header. The library's own parser refuses a header that lacks any element that the schema
// requires, and knows only the elements of its own version. So this takes just what is needed, and nothing
// about the patient.
#include <fast_float/fast_float.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <pugixml.hpp>

#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

using pugi::xml_node;

/// Whatever the prefix of its namespace.
bool is_called(xml_node node, std::string_view name) {
  const std::string_view own = node.name();
  return own.substr(own.find(':') + 1) == name;
}

/// The element at a path such as "encodedSpace/matrixSize", or a null one.
xml_node element_at(xml_node node, std::string_view path) {
  const std::string_view name = path.substr(0, path.find('/'));
  node = node.find_child([&](xml_node child) { return is_called(child, name); });
  return name == path ? node : element_at(node, path.substr(name.size() + 1));
}

/// The number in an element, or 0 unless it is above zero and of a size that makes sense.
double number_in(xml_node node, double limit = 1e10) {
  double value = 0;
  const std::string_view text = node.text().get();
  fast_float::from_chars(text.data(), text.data() + text.size(), value);
  return value > 1e-6 && value < limit ? value : 0;
}

std::string lower_case_text(xml_node node) {
  std::string text = node.text().get();
  for (char& letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return text;
}

constexpr double longest_axis = 1 << 16;

RawSpace space_in(xml_node node) {
  RawSpace space;
  for (int d = 0; d < 3; ++d) {
    const std::string name(1, "xyz"[d]);
    space.matrix[d] =
        std::max<Index>(1, std::lround(number_in(element_at(node, "matrixSize/" + name), longest_axis)));
    space.field_of_view[d] = number_in(element_at(node, "fieldOfView_mm/" + name), 1e9);
  }
  return space;
}

/// One of the pairs of a name and a value that describe a trajectory.
double trajectory_parameter(xml_node encoding, std::string_view name) {
  for (const xml_node pair : element_at(encoding, "trajectoryDescription")) {
    if (element_at(pair, "name").text().get() == name) return number_in(element_at(pair, "value"));
  }
  return 0;
}

RawEncoding encoding_in(xml_node node) {
  RawEncoding encoding{space_in(element_at(node, "encodedSpace")), space_in(element_at(node, "reconSpace"))};
  encoding.has_matrix = !element_at(node, "encodedSpace/matrixSize").empty();
  if (!element_at(node, "reconSpace/matrixSize")) encoding.image = encoding.encoded;
  if (!element_at(node, "encodedSpace")) encoding.encoded = encoding.image;

  if (const std::string kind = lower_case_text(element_at(node, "trajectory")); !kind.empty()) {
    const bool is_known = std::ranges::count(trajectory_names, kind) > 0;
    encoding.trajectory = is_known ? kind : "other";
  }
  for (const int d : {0, 1}) {
    if (const xml_node centre =
            element_at(node, fmt::format("encodingLimits/kspace_encoding_step_{}/center", d + 1)))
      encoding.centre[d] = std::lround(number_in(centre, longest_axis));
  }
  const xml_node parallel = element_at(node, "parallelImaging");
  encoding.calibration_mode = lower_case_text(element_at(parallel, "calibrationMode"));
  encoding.acceleration = std::max<Index>(
      1, std::lround(number_in(element_at(parallel, "accelerationFactor/kspace_encoding_step_1"))));
  // These are the names of Gadgetron and of Siemens' converter.
  const auto time = [&](std::string_view name) { return trajectory_parameter(node, name); };
  if (time("rampUpTime") + time("rampDownTime") > 0) {
    encoding.gradient = {time("rampUpTime"), time("flatTopTime"), time("rampDownTime"), time("acqDelayTime"),
                         time("dwellTime") * time("numSamples")};
  }
  return encoding;
}

ScanParameters parameters_in(xml_node root) {
  ScanParameters found;
  const auto add = [&](const char* name, std::string_view path, double per_unit) {
    if (const double value = number_in(element_at(root, path)); value > 0) found[name] = value / per_unit;
  };
  add("MagneticFieldStrength", "acquisitionSystemInformation/systemFieldStrength_T", 1);
  add("ImagingFrequency", "experimentalConditions/H1resonanceFrequency_Hz", 1e6);
  add("RepetitionTime", "sequenceParameters/TR", 1e3);
  add("FlipAngle", "sequenceParameters/flipAngle_deg", 1);
  const xml_node system = element_at(root, "acquisitionSystemInformation");
  for (const auto& [name, element] :
       {std::pair{"Manufacturer", "systemVendor"}, {"ManufacturersModelName", "systemModel"}}) {
    if (const std::string_view text = element_at(system, element).text().get(); !text.empty())
      found[name] = printable(text);
  }
  std::vector<double> echo_times;
  for (const xml_node node : element_at(root, "sequenceParameters")) {
    if (is_called(node, "TE") && number_in(node) > 0) echo_times.push_back(number_in(node) / 1e3);
  }
  if (!echo_times.empty()) found["EchoTime"] = echo_times;
  return found;
}

}  // namespace

RawHeader parse_ismrmrd_header(const std::string& xml, const std::string& path) {
  pugi::xml_document document;
  if (const auto outcome = document.load_string(xml.c_str(), pugi::parse_default | pugi::parse_trim_pcdata);
      !outcome) {
    fail(path, "its ISMRMRD header is not valid XML ({} at byte {}); convert the scan again",
         outcome.description(), outcome.offset);
  }
  const xml_node root = document.document_element(),
                 system = element_at(root, "acquisitionSystemInformation");
  RawHeader header{.parameters = parameters_in(root)};
  header.echo_spacing = number_in(element_at(root, "sequenceParameters/echo_spacing")) / 1e3;
  for (const xml_node node : root) {
    if (!is_called(node, "encoding")) continue;
    header.encodings.push_back(encoding_in(node));
    if (const xml_node bands = node.find_node([](xml_node inner) { return is_called(inner, "multiband"); });
        bands && header.multiband == 1)
      header.multiband = std::lround(number_in(element_at(bands, "multiband_factor"), longest_axis));
    if (const double spacing = trajectory_parameter(node, "echoSpacing"); spacing > 0)
      header.echo_spacing = spacing / 1e6;
  }
  if (header.encodings.empty()) fail(path, "its ISMRMRD header has no encoding; convert the scan again");

  if (const double bandwidth = number_in(element_at(system, "relativeReceiverNoiseBandwidth"), 10);
      bandwidth > 0.1)
    header.noise_bandwidth = bandwidth;
  header.is_siemens =
      lower_case_text(element_at(system, "systemVendor")).find("siemens") != std::string::npos;
  for (const xml_node node : element_at(root, "measurementInformation")) {
    if (lower_case_text(element_at(node, "dependencyType")) == "noise") header.has_noise_elsewhere = true;
  }
  return header;
}

}  // namespace eigenstep::io
