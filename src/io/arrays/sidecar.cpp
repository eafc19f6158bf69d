#include "io/arrays/sidecar.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <cmath>

#include "io/bytes/input_file.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view sidecar_start = "{\n  \"ConversionSoftware\": \"eigenstep\",\n";

std::string as_json(const std::string& text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    const bool is_plain = static_cast<unsigned char>(letter) >= ' ' && letter != '"' && letter != '\\';
    quoted += is_plain ? std::string(1, letter) : fmt::format("\\u{:04x}", static_cast<int>(letter));
  }
  return quoted + '"';
}

/// Most values have been through single precision, whose last digits mean nothing.
std::string as_json(double number) {
  if (!std::isfinite(number)) return "null";
  return number > 1 ? fmt::format("{:.9g}", number) : fmt::format("{:.7g}", number);
}

std::string as_json(const std::vector<double>& numbers) {
  std::vector<std::string> items;
  for (const double number : numbers) items.push_back(as_json(number));
  return fmt::format("[{}]", fmt::join(items, ", "));
}

}  // namespace

std::string sidecar_name(const std::string& image) {
  std::string_view stem = image;
  if (extension_of(stem) == ".gz") stem.remove_suffix(3);
  return extension_of(stem) == ".nii" ? std::string(stem.substr(0, stem.size() - 4)) + ".json" : "";
}

bool may_replace_sidecar(const std::string& path) {
  if (access(path.c_str(), F_OK) != 0) return true;
  try {
    return InputFile(path).head(std::ssize(sidecar_start)) == sidecar_start;
  } catch (const Error&) {
    return false;
  }
}

void add_sidecar(Outputs& outputs, const std::string& image, const ScanParameters& parameters) {
  const std::string path = sidecar_name(image);
  if (parameters.empty() || !may_replace_sidecar(path)) return;
  std::string text = fmt::format("{}  \"ConversionSoftwareVersion\": \"{}\",\n  \"Modality\": \"MR\"",
                                 sidecar_start, version());
  for (const auto& [name, value] : parameters)
    text += fmt::format(",\n  {}: {}", as_json(name),
                        std::visit([](const auto& own) { return as_json(own); }, value));
  outputs.add(path).append(text + "\n}\n");
}

}  // namespace eigenstep::io
