// eigenstep maps KSPACE MAPS
#include <eigenstep/maps.hpp>

#include "common/command.hpp"
#include "common/scan_input.hpp"
#include "internal.hpp"

namespace eigenstep::cli {
namespace {

class Maps final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Estimate coil maps from a scan's centre",
        "The maps come from ESPIRiT and have unit root sum of squares. Each slice gets its own. A "
        "second set is added if the object is larger than the field of view.");
    arguments.example("eigenstep maps kspace maps", "write maps.cfl, for recon --maps or for BART");
    arguments.example("eigenstep maps scan.h5 maps.png", "look at each coil's map");
    arguments.example("eigenstep maps radial maps --traj radial_traj", "from a non-Cartesian scan");
    arguments.add("KSPACE", kspace_, "The scan").required().input(io::array_file_names);
    arguments.add("MAPS", output_, "Where the maps go").required().output(io::array_file_names);
    input_.declare(arguments);
    arguments
        .add("--sets", options_.sets, "The sets of maps; with 0, two if the object folds over and else one")
        .within(0, 2);
    arguments
        .add("--calibration-size", options_.calibration_size,
             "The most samples along an axis that the maps come from")
        .within(6, 64);
    arguments
        .add("--threshold", options_.threshold,
             "Squared singular values below this share of the largest are noise")
        .within(1e-6, 0.1);
    arguments
        .add("--crop", options_.crop, "A map is zero where its eigenvalue is below this; 0 keeps it whole")
        .within(0, 0.999);
  }

  ExitCode run(Job& job) override {
    io::output_format(output_);
    const Scan scan = input_.load_scan(job, kspace_);
    job.end_phase("read");

    const EstimatedMaps estimate = estimate_maps(scan, options_, job.world());
    for (const std::string& note : estimate.notes) job.note("  " + note);
    job.report()["sets"] = estimate.maps->shape()[axis::set];
    job.end_phase("maps");

    job.world().together([&] {
      if (job.world().is_root())
        io::add_array(job.outputs(), output_, *estimate.maps,
                      {.geometry = scan.geometry, .variable = "maps"});
    });
    job.note(output_ + ": " + estimate.maps->shape().to_string());
    job.end_phase("write");
    return ExitCode::done;
  }

 private:
  std::string kspace_, output_;
  ScanInput input_;
  MapsOptions options_;
};

}  // namespace

std::unique_ptr<Command> maps_command() { return std::make_unique<Maps>(); }

}  // namespace eigenstep::cli
