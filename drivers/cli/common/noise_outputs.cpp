#include "common/noise_outputs.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "internal.hpp"

namespace eigenstep::cli {
namespace {

void report_level(Job& job, const std::optional<NoiseLevel>& level) {
  constexpr std::array phrases{"as given", "from the noise scans", "estimated from the residual",
                               "estimated from the edge of k-space"};
  job.report()["noise_level"] = level ? Json(level->value) : Json();
  job.report()["noise_source"] = level ? Json(name(level->source)) : Json();
  if (level)
    job.note(fmt::format("noise level {:.3g}, {}", level->value, phrases[static_cast<int>(level->source)]));
}

/// Of the voxels inside the maps.
void report_map(Job& job, std::string_view key, std::string_view title, const Array& map,
                const Noise& noise) {
  std::vector<float> values;
  for (const Complex value : map) {
    if (value.real() > 0) values.push_back(value.real());
  }
  if (values.empty()) values.push_back(0);
  const auto median = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), median, values.end());
  const double largest = *std::max_element(median, values.end());

  Json& report = job.report()[key];
  report["median"] = *median;
  report["largest"] = largest;
  report["replicas"] = noise.replicas;
  report["statistical_error"] = noise.statistical_error;
  const std::string accuracy = noise.replicas == 0
                                   ? "exact"
                                   : fmt::format("from {} replicas, with a standard error of {:.2g} %",
                                                 noise.replicas, 100 * noise.statistical_error);
  job.note(fmt::format("{}: median {:.3g}, largest {:.3g}; {}", title, *median, largest, accuracy));
}

}  // namespace

void NoiseOutputs::declare(Arguments& arguments) {
  arguments.add("--gfactor", gfactor_, "Write the g-factor map").called("FILE").output(io::array_file_names);
  arguments.add("--snr", snr_, "Write each pixel's magnitude over the standard deviation of its noise")
      .called("FILE")
      .output(io::array_file_names);
  arguments.add("--noise", options_.level, "The standard deviation of a sample's complex noise, for --snr")
      .within(0)
      .default_text = "from noise scans, or estimated";
  arguments.add("--replicas", options_.replicas, "Reconstructions of noise, where those maps cannot be exact")
      .within(2, 1e6);
}

NoiseOptions NoiseOutputs::options(Job& job) const {
  NoiseOptions options = options_;
  options.snr = !snr_.empty();
  options.gfactor = !gfactor_.empty();
  if (options.snr) io::output_format(snr_);
  if (options.gfactor) io::output_format(gfactor_);
  options.progress = [&job](double share) { job.progress("noise maps", share); };
  return options;
}

void NoiseOutputs::conclude(Job& job, const Noise& noise, const Geometry& geometry) const {
  report_level(job, noise.level);
  const auto write = [&](const std::string& path, const Array& map, const char* key, const char* title) {
    if (map.empty()) return;
    report_map(job, key, title, map, noise);
    io::add_array(job.outputs(), path, map, {.geometry = geometry, .real = true, .variable = key});
  };
  job.world().together([&] {
    write(gfactor_, noise.gfactor, "gfactor", "g-factor");
    write(snr_, noise.snr, "snr", "SNR");
  });
}

}  // namespace eigenstep::cli
