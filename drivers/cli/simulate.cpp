#include "internal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "common/command.hpp"
#include "common/model_input.hpp"

namespace eigenstep::cli {

namespace {

namespace fs = std::filesystem;

/// In the order of Sampling.
constexpr std::array sampling_names{"regular", "random", "radial", "spiral"};

class Simulate final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Simulate a multi-coil scan of the Shepp-Logan phantom",
        "It writes kspace, maps and truth, traj for a non-Cartesian scan, and what a signal model needs.\n"
        "The same options give the same data.");
    arguments.add("FOLDER", folder_, "Where to write; it is made if it is missing").required();
    arguments.add("--size", size_, "The grid").called("X Y [Z]").count(2, 3).within(1);
    arguments.add("--coils", options_.coils, "Receive coils").within(1);
    arguments.add("--sampling", sampling_, "Which lines are sampled (default: regular in 2D, random in 3D)")
        .one_of({sampling_names.begin(), sampling_names.end()});
    arguments.add("--spokes", options_.spokes, "Radial spokes or spiral arms; 0 chooses a number").within(0);
    arguments.add("-R,--acceleration", options_.acceleration, "One line in so many is sampled").within(1);
    arguments.add("--center,--centre", options_.centre, "Central lines that are all sampled").within(0);
    arguments.add("--noise", options_.noise, "A sample's standard deviation; the phantom peaks at 1")
        .within(0);
    arguments.add("--seed", seed_, "For the noise and for random sampling").within(0);
    declare_models(arguments);
    arguments.add("--format", format_, "The files' format; with ismrmrd, kspace.h5 beside .cfl files")
        .one_of({"cfl", "npy", "mat", "ismrmrd"});
    arguments.example("eigenstep simulate scan", "A 256 x 256 slice from 8 coils, with every 4th line");
    arguments.example("eigenstep simulate scan --size 128 128 128 -R 5 --noise 0", "A volume without noise");
    arguments.example("eigenstep simulate scan --sampling radial --format ismrmrd",
                      "A raw file with its trajectory");
  }

  ExitCode run(Job& job) override {
    options_.size = {size_[0], size_[1], size_.size() > 2 ? size_[2] : 1};
    if (!sampling_) sampling_ = options_.size[2] > 1 ? "random" : "regular";
    const auto* name = std::find(sampling_names.begin(), sampling_names.end(), *sampling_);
    options_.sampling = static_cast<Sampling>(name - sampling_names.begin());
    options_.seed = static_cast<std::uint64_t>(seed_);
    if (caipi_shift_) options_.caipi_shift = parse_caipi_shift(*caipi_shift_);
    if (gradient_delays_) options_.gradient_delays = parse_gradient_delays(*gradient_delays_);
    if (caipi_shift_ && options_.multiband == 1) throw Error("--caipi-shift needs --multiband");
    if (is_raw() && (options_.multiband > 1 || options_.echoes > 1 || (has_field() && is_cartesian())))
      throw Error(
          "--format ismrmrd is not for multiband scans, echoes or Cartesian off-resonance: choose cfl");
    job.world().together([&] {
      if (job.world().is_root()) write_scan(job);
    });
    return ExitCode::done;
  }

 private:
  void declare_models(Arguments& arguments) {
    arguments
        .add("--off-resonance", options_.off_resonance,
             "The peak of a smooth field; writes field_map and sample_times")
        .called("HERTZ")
        .within(-1e4, 1e4);
    arguments.add("--readout-time", options_.readout_time, "Of a spoke or an arm, or of all lines, as in EPI")
        .called("SECONDS")
        .within(1e-4, 0.5);
    arguments.add("--multiband", options_.multiband, "Slices that are excited together; writes calibration")
        .within(1, 32);
    arguments
        .add("--caipi-shift", caipi_shift_,
             "The share of the field of view between them (default: even aliases)")
        .called("SHARE");
    arguments.add("--echoes", options_.echoes, "Echoes of a decay, each sampled differently; writes basis")
        .within(1, 1000);
    arguments.add("--basis-size", options_.coefficients, "The coefficients of that basis").within(1, 32);
    arguments.add("--gradient-delays", gradient_delays_, "Move the spokes away from traj, in samples")
        .called("X,Y,XY");
    arguments
        .add("--partial-fourier", options_.partial_fourier,
             "The share of the lines that may be sampled, such as 0.625")
        .called("SHARE")
        .within(0.5, 1);
  }

  bool has_field() const { return options_.off_resonance != 0; }
  bool is_raw() const { return format_ == "ismrmrd"; }
  bool is_cartesian() const {
    return options_.sampling == Sampling::regular || options_.sampling == Sampling::random;
  }

  std::vector<std::string> names() const {
    std::vector<std::string> all{"kspace"};
    if (!is_cartesian() && !is_raw()) all.emplace_back("traj");
    if (has_field()) all.emplace_back("field_map");
    if (has_field() && !is_raw()) all.emplace_back("sample_times");
    if (options_.multiband > 1) all.emplace_back("calibration");
    if (options_.echoes > 1) all.emplace_back("basis");
    all.insert(all.end(), {"maps", "truth"});
    return all;
  }

  std::string file(const std::string& name) const {
    return fs::path(folder_) / (name + '.' + (!is_raw() ? format_ : name == "kspace" ? "h5" : "cfl"));
  }

  /// Checks the files if the folder is there, and otherwise the first folder that would be made.
  void check_place() const {
    std::error_code failure;
    if (fs::is_directory(folder_, failure)) {
      for (const std::string& name : names()) io::check_outputs(io::array_file_names(file(name)));
      return;
    }
    if (fs::exists(folder_, failure)) throw Error(folder_ + ": it is a file. Name a folder");
    fs::path first = fs::absolute(folder_);
    while (!fs::exists(first.parent_path(), failure) && first.has_relative_path())
      first = first.parent_path();
    io::check_outputs(std::array{first.string()});
  }

  void write_scan(Job& job) const {
    check_place();
    const Simulation scan = simulate(options_);
    job.end_phase("simulate");

    std::error_code failure;
    fs::create_directories(folder_, failure);
    if (failure) throw Error(fmt::format("{}: cannot make the folder: {}", folder_, failure.message()));
    const auto add = [&](const std::string& name, const Array& array) {
      io::add_array(job.outputs(), file(name), array, {.variable = name});
    };
    if (is_raw()) {
      const char* kind = is_cartesian() ? "cartesian" : sampling_->c_str();
      io::write_ismrmrd(job.outputs().add(file("kspace")),
                        io::record_raw_scan(scan.kspace, scan.trajectory, options_.size, scan.noise_scan,
                                            kind, scan.sample_times));
    } else {
      add("kspace", scan.kspace);
      if (!is_cartesian()) add("traj", scan.trajectory);
    }
    for (const auto& [name, array] :
         {std::pair{"field_map", &scan.field_map}, {"sample_times", &scan.sample_times}}) {
      if (std::ranges::count(names(), name) > 0)
        io::add_array(job.outputs(), file(name), *array, {.real = true, .variable = name});
    }
    if (!scan.calibration.empty()) add("calibration", scan.calibration);
    if (!scan.basis.empty()) add("basis", scan.basis);
    add("maps", scan.maps);
    add("truth", scan.truth);
    job.end_phase("write");

    job.report()["sampled_share"] = scan.sampled_share;
    job.note(fmt::format("{}: {} of {} from {}, {:.1f} % sampled", folder_, io::list_of(names(), "and"),
                         scan.truth.shape().to_string(), counted(options_.coils, "coil"),
                         100 * scan.sampled_share));
    if (options_.multiband > 1) job.note(fmt::format("  the CAIPI shift is {:.6g}", scan.caipi_shift));
  }

  SimulationOptions options_;
  std::string folder_;
  std::vector<Index> size_ = {options_.size[0], options_.size[1]};
  std::optional<std::string> sampling_, caipi_shift_, gradient_delays_;
  Index seed_ = static_cast<Index>(options_.seed);
  std::string format_ = "cfl";
};

}  // namespace

std::unique_ptr<Command> simulate_command() { return std::make_unique<Simulate>(); }

}  // namespace eigenstep::cli
