// eigenstep fieldmap KSPACE MAP
#include <eigenstep/corrections.hpp>

#include "common/command.hpp"
#include "common/scan_input.hpp"
#include "internal.hpp"

namespace eigenstep::cli {
namespace {

class Fieldmap final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Estimate a field map from a scan of two echoes",
        "The map is in hertz, for recon --field-map. It is smoothed, continues beyond the object,\n"
        "and is not unwrapped.");
    arguments.example("eigenstep fieldmap echoes.h5 field.nii", "From raw data");
    arguments.example("eigenstep fieldmap echoes field --echo-spacing 0.002 --grid 256 256",
                      "From an array, for a finer image");
    arguments.add("KSPACE", kspace_, "The scan").required().input(io::array_file_names);
    arguments.add("MAP", output_, "Where the field map goes").required().output(io::array_file_names);
    arguments
        .add("--echo-spacing", options_.echo_spacing,
             "From the first echo to the second (default: from the header)")
        .called("SECONDS");
    arguments.add("--grid", grid_, "Interpolate the map to this size, in the same field of view")
        .called("X Y [Z]")
        .count(2, 3)
        .within(1, 1 << 14);
    input_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    io::output_format(output_);
    const Scan scan = input_.load_scan(job, kspace_);
    if (!grid_.empty()) options_.size = Extent{grid_[0], grid_[1], grid_.size() > 2 ? grid_[2] : 1};
    job.end_phase("read");
    job.world().together([&] {
      if (!job.world().is_root()) return;
      const FieldMap map = estimate_field_map(scan, options_);
      for (const std::string& note : map.notes) job.note("  " + note);
      for (const std::string& warning : map.warnings) job.warn(warning);
      // On another grid, the scan's voxels would be the wrong ones.
      const Geometry geometry =
          options_.size ? Geometry{.axis_order = scan.geometry.axis_order} : scan.geometry;
      io::add_array(job.outputs(), output_, map.hertz,
                    {.geometry = geometry, .real = true, .variable = "field_map"});
      job.note(output_ + ": " + map.hertz.shape().to_string());
    });
    job.end_phase("field_map");
    return ExitCode::done;
  }

 private:
  std::string kspace_, output_;
  ScanInput input_;
  FieldMapOptions options_;
  std::vector<Index> grid_;
};

}  // namespace

std::unique_ptr<Command> fieldmap_command() { return std::make_unique<Fieldmap>(); }

}  // namespace eigenstep::cli
