#include "internal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "common/command.hpp"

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
        "It writes kspace, maps and truth, and traj for a non-Cartesian scan. The same options "
        "give the same data.");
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
    job.world().together([&] {
      if (job.world().is_root()) write_scan(job);
    });
    return ExitCode::done;
  }

 private:
  bool is_raw() const { return format_ == "ismrmrd"; }
  bool is_cartesian() const {
    return options_.sampling == Sampling::regular || options_.sampling == Sampling::random;
  }

  std::vector<std::string> names() const {
    if (is_cartesian() || is_raw()) return {"kspace", "maps", "truth"};
    return {"kspace", "traj", "maps", "truth"};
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
      io::write_ismrmrd(
          job.outputs().add(file("kspace")),
          io::record_raw_scan(scan.kspace, scan.trajectory, options_.size, scan.noise_scan, kind));
    } else {
      add("kspace", scan.kspace);
      if (!is_cartesian()) add("traj", scan.trajectory);
    }
    add("maps", scan.maps);
    add("truth", scan.truth);
    job.end_phase("write");

    job.report()["sampled_share"] = scan.sampled_share;
    job.note(fmt::format("{}: {} of {} from {}, {:.1f} % sampled", folder_, io::list_of(names(), "and"),
                         scan.truth.shape().to_string(), counted(options_.coils, "coil"),
                         100 * scan.sampled_share));
  }

  SimulationOptions options_;
  std::string folder_;
  std::vector<Index> size_ = {options_.size[0], options_.size[1]};
  std::optional<std::string> sampling_;
  Index seed_ = static_cast<Index>(options_.seed);
  std::string format_ = "cfl";
};

}  // namespace

std::unique_ptr<Command> simulate_command() { return std::make_unique<Simulate>(); }

}  // namespace eigenstep::cli
