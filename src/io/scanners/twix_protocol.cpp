#include "io/scanners/twix_protocol.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cctype>
#include <cmath>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

using namespace std::string_view_literals;

/// The header has two kinds of text. One block, between lines with ASCCONV, has lines of "name = value" for
/// what the operator chose, and leaves out those that are zero. The rest is XProtocol, with entries such as
/// <ParamDouble."name"> { <Precision> 6 2.0 } for what the sequence derived.
class ProtocolText {
 public:
  explicit ProtocolText(std::string_view text) : text_(text) {
    const std::size_t buffer = text.find("MeasYaps\0"sv);
    text.remove_prefix(buffer == std::string_view::npos ? 0 : buffer);
    while (!text.empty() && settings_.find("sKSpace.") == std::string_view::npos) {
      text = from(text, "### ASCCONV BEGIN");
      settings_ = text.substr(0, text.find("### ASCCONV END"));
      text.remove_prefix(settings_.size());
    }
  }

  /// The value on a line of the ASCCONV block. It is empty if there is none.
  std::string_view setting(std::string_view name) const {
    const std::string start = fmt::format("\n{}", name);
    for (std::string_view rest = from(settings_, start); !rest.empty(); rest = from(rest, start)) {
      rest = skip_blanks(rest.substr(start.size()));
      if (rest.starts_with('=')) return take_value(rest = rest.substr(1));
    }
    return {};
  }

  /// The first value of the first XProtocol entry of that name that has any.
  std::string_view parameter(std::string_view name) const {
    constexpr std::size_t longest_entry = 512;
    constexpr int most_entries = 32;
    const std::string start = fmt::format(".\"{}\">", name);
    std::string_view rest = text_;
    for (int i = 0; i < most_entries && !(rest = from(rest, start)).empty(); ++i) {
      rest.remove_prefix(start.size());
      std::string_view body = skip_blanks(rest.substr(0, longest_entry));
      if (!body.starts_with('{')) continue;
      body = body.substr(1, body.find('}') - 1);
      std::string_view value = take_value(body);
      for (; value.starts_with('<'); value = take_value(body)) take_value(body);
      if (!value.empty()) return value;
    }
    return {};
  }

 private:
  static std::string_view from(std::string_view text, std::string_view start) {
    return text.substr(std::min(text.find(start), text.size()));
  }

  static std::string_view skip_blanks(std::string_view text) {
    return text.substr(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  }

  /// Removes the first word or quoted string, and gives it without the quotes.
  static std::string_view take_value(std::string_view& text) {
    text = skip_blanks(text);
    const std::size_t quotes = std::min(text.find_first_not_of('"'), text.size());
    text.remove_prefix(quotes);
    const std::string_view value = text.substr(0, text.find_first_of(quotes > 0 ? "\"\r\n" : " \t\r\n"));
    text.remove_prefix(std::min(value.size() + quotes, text.size()));
    return value;
  }

  std::string_view text_, settings_;
};

/// A decimal or hexadecimal number above zero and below `limit`, or else `otherwise`.
double positive(std::string_view text, double limit = 1e10, double otherwise = 0) {
  double value = 0;
  if (text.starts_with("0x")) {
    value = static_cast<double>(std::strtoull(std::string(text).c_str(), nullptr, 16));
  } else {
    fast_float::from_chars(text.data(), text.data() + text.size(), value);
  }
  return value > 1e-6 && value < limit ? value : otherwise;
}

bool names(std::string_view text, std::string_view lower_case) {
  const auto is_same = [](unsigned char a, char b) { return std::tolower(a) == b; };
  return std::search(text.begin(), text.end(), lower_case.begin(), lower_case.end(), is_same) != text.end();
}

std::optional<ReadoutGradient> gradient_of(const ProtocolText& text) {
  constexpr double trapezoidal = 2, sinusoidal = 4;
  const auto time = [&](std::string_view name) { return positive(text.parameter(name)); };
  const double mode = positive(text.parameter("alRegridMode"));
  if (mode != trapezoidal && mode != sinusoidal) return {};
  return ReadoutGradient{time("alRegridRampupTime"),   time("alRegridFlattopTime"),
                         time("alRegridRampdownTime"), time("alRegridDelaySamplesTime"),
                         time("aflRegridADCDuration"), mode == sinusoidal};
}

RawEncoding encoding_of(const ProtocolText& text, bool is_pulseq) {
  constexpr double longest = 1 << 16, three_dimensional = 4, radial = 2, spiral = 4;
  const auto setting = [&](std::string_view name, double limit, double otherwise = 0) {
    return positive(text.setting(name), limit, otherwise);
  };
  RawEncoding encoding;
  auto& view = encoding.image.field_of_view;
  view = {setting("sSliceArray.asSlice[0].dReadoutFOV", longest),
          setting("sSliceArray.asSlice[0].dPhaseFOV", longest),
          setting("sSliceArray.asSlice[0].dThickness", longest)};
  encoding.encoded = encoding.image;
  const double columns = setting("sKSpace.lBaseResolution", longest);
  encoding.has_matrix = !is_pulseq && columns >= 1;
  // 4 is a scan with the same sequence, and 8 one with a gradient echo.
  const double reference = setting("sPat.ucRefScanMode", longest);
  if (reference == 4 || reference == 8) encoding.calibration_mode = "separate";
  if (!encoding.has_matrix) return encoding;

  const double path = setting("sKSpace.ucTrajectory", longest, 1);
  if (path != 1) encoding.trajectory = path == radial ? "radial" : path == spiral ? "spiral" : "other";
  encoding.gradient = gradient_of(text);
  const bool is_volume = setting("sKSpace.ucDimension", longest) == three_dimensional;
  const std::array oversampling{
      positive(text.parameter("flReadoutOSFactor"), 64, 2),
      1 + setting("sKSpace.dPhaseOversamplingForDialog", 8, positive(text.parameter("flPhaseOS"), 8)),
      1 + setting("sKSpace.dSliceOversamplingForDialog", 8, positive(text.parameter("flSliceOS"), 8))};
  const std::array resolution{1.0, setting("sKSpace.dPhaseResolution", 1, 1),
                              setting("sKSpace.dSliceResolution", 1, 1)};
  // The image has square pixels, unless more lines than that were asked for.
  const double square = view[0] > 0 ? std::min(columns * view[1] / view[0], longest) : 0;
  const double lines = setting("sKSpace.lPhaseEncodingLines", longest) / oversampling[1];
  const std::array lengths{
      columns, square > 0.9 * lines ? square : lines,
      setting("sKSpace.lImagesPerSlab", longest, setting("sKSpace.lPartitions", longest) / oversampling[2])};
  for (int d = 0; d < (is_volume ? 3 : 2); ++d) {
    const auto whole = [](double length) { return std::max<Index>(1, std::lround(length)); };
    encoding.image.matrix[d] = whole(lengths[d]);
    encoding.encoded.matrix[d] = whole(lengths[d] * oversampling[d] * (path == 1 ? resolution[d] : 1));
    encoding.encoded.field_of_view[d] *= oversampling[d];
  }
  encoding.acceleration = std::lround(setting("sPat.lAccelFactPE", longest, 1));
  return encoding;
}

ScanParameters parameters_of(const ProtocolText& text, bool is_pulseq) {
  ScanParameters found{{"Manufacturer", "Siemens"}};
  const auto add = [&](const char* name, std::string_view value, double per_unit) {
    if (positive(value) > 0) found[name] = positive(value) / per_unit;
  };
  for (const char* name : {"ManufacturersModelName", "SoftwareVersions"}) {
    if (const std::string_view value = text.parameter(name); !value.empty()) found[name] = printable(value);
  }
  add("MagneticFieldStrength", text.setting("sProtConsistencyInfo.flNominalB0"), 1);
  add("ImagingFrequency", text.setting("sTXSPEC.asNucleusInfo[0].lFrequency"), 1e6);
  if (is_pulseq) return found;  // The times and the flip angle are then the defaults of an unused protocol.

  add("RepetitionTime", text.setting("alTR[0]"), 1e6);
  add("FlipAngle", text.setting("adFlipAngleDegree[0]"), 1);
  constexpr double no_inversion = 4;
  if (positive(text.setting("sPrepPulses.ucInversion"), no_inversion) > 0)
    add("InversionTime", text.setting("alTI[0]"), 1e6);
  std::vector<double> echo_times;
  const auto echoes = std::lround(positive(text.setting("lContrasts"), 129, 1));
  for (int echo = 0; echo < echoes; ++echo) {
    const double time = positive(text.setting(fmt::format("alTE[{}]", echo)));
    if (time > 0) echo_times.push_back(time / 1e6);
  }
  if (!echo_times.empty()) found["EchoTime"] = echo_times;
  return found;
}

}  // namespace

TwixProtocol parse_twix_protocol(std::string_view text) {
  const ProtocolText protocol(text);
  const std::string_view sequence = protocol.setting("tSequenceFileName");
  const bool is_pulseq = names(sequence, "pulseq") ||
                         protocol.setting("sWipMemBlock.tFree").ends_with(".seq") ||
                         protocol.setting("sWiPMemBlock.tFree").ends_with(".seq");
  // The multiband sequences from Minnesota keep their factor among the free parameters.
  const double bands = names(sequence, "cmrr_mbep2d")
                           ? std::max(positive(protocol.setting("sWipMemBlock.alFree[13]")),
                                      positive(protocol.setting("sWiPMemBlock.alFree[13]")))
                           : positive(protocol.setting("sSliceAcceleration.lMultiBandFactor"));
  return {{.encodings = {encoding_of(protocol, is_pulseq)},
           .noise_bandwidth = 0.793,  // Of Siemens' receivers, as their ISMRMRD headers give it.
           .multiband = bands > 1 ? 0 : 1,
           .is_siemens = true,
           .is_pulseq = is_pulseq,
           .echo_spacing = positive(protocol.parameter("lEchoSpacing")) / 1e6,
           .parameters = parameters_of(protocol, is_pulseq)},
          is_pulseq ? 0 : positive(protocol.setting("sRXSPEC.alDwellTime[0]")) / 1000,
          protocol.setting("tProtocolName").starts_with("Adj")};
}

}  // namespace eigenstep::io
