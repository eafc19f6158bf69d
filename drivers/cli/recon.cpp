#include <eigenstep/recon.hpp>

#include "common/command.hpp"
#include "common/lambda_option.hpp"
#include "common/model_input.hpp"
#include "common/noise_outputs.hpp"
#include "common/scan_input.hpp"
#include "common/solver_options.hpp"
#include "internal.hpp"

namespace eigenstep::cli {
namespace {

class Recon final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Reconstruct an MRI scan by SENSE",
        "Minimises |A x - y|^2 + lambda |x|^2 for every slice, echo and frame or, with --penalty,\n"
        "reconstructs by compressed sensing. The points at which any coil is not zero count as\n"
        "sampled. A name without an extension is a .cfl pair.");
    arguments.example("eigenstep recon scan.h5 image.png", "From raw data to a picture");
    arguments.example("eigenstep recon scan.h5 image.png --penalty wavelet", "By compressed sensing");
    arguments.example("eigenstep recon kspace image --maps maps --lambda 0.005",
                      "With given maps, on .cfl files");
    arguments.example("eigenstep recon scan.h5 image.nii --gfactor g.png --snr snr.nii", "With noise maps");
    arguments.example("eigenstep recon spiral.h5 image.nii --field-map b0.nii",
                      "Corrected for off-resonance");
    arguments.example("mpirun -n 4 eigenstep recon volume.npy image.nii --report run.json", "On four ranks");

    arguments.add("KSPACE", kspace_, "The scan: .cfl, .npy, .h5, .dat or .mat")
        .required()
        .input(io::array_file_names);
    arguments.add("IMAGE", image_, "The image to write: .cfl, .npy, .png, .nii, .nii.gz, .h5 or .mat")
        .required()
        .output(io::array_file_names);
    input_.declare_maps(arguments);
    arguments
        .add("--sets", sets_, "The sets of maps to estimate (default: 2 if the object folds over, else 1)")
        .within(1, 2);
    arguments.add("--penalty", penalty_, "The penalty. wavelet gives the best image of an undersampled scan")
        .one_of(penalty_names());
    arguments
        .add("--frame-weight", frame_weight_,
             "Run tv along the frames too, with this weight beside that in space")
        .within(0);
    declare_lambda(arguments, lambda_, lambda_is_auto_, "The weight of the penalty");
    noise_.declare(arguments);
    input_.declare(arguments);
    model_.declare(arguments);
    arguments.add("--density-compensation", density_compensation_,
                  "For a non-Cartesian scan, weight the samples by their density; it changes the objective");
    arguments.add("--no-preconditioner", no_preconditioner_, "Iterate without the circulant preconditioner");
    solver_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    io::output_format(image_);
    const ReconOptions options = recon_options(job);
    Scan scan = input_.load_scan(job, kspace_);
    model_.load(job, scan);
    auto maps = input_.load_maps(job, scan);
    if (maps && sets_) throw Error("--sets is for estimated maps: those from --maps are used as they are");
    if (maps && job.arguments().was_given("--calibration"))
      throw Error("--calibration is for estimated maps: those from --maps are used as they are");
    job.end_phase("open");

    SharedOutput images;
    const Reconstruction done = reconstruct(scan, std::move(maps), options, &images);
    job.skip_phase();
    job.add_phase("maps", done.seconds.maps);
    job.add_phase("prepare", done.seconds.prepare);
    if (done.seconds.lambda > 0) job.add_phase("lambda", done.seconds.lambda);
    job.add_phase("solve", done.seconds.solve);
    if (done.seconds.noise_maps > 0) job.add_phase("noise_maps", done.seconds.noise_maps);
    for (const std::string& note : done.notes) job.note("  " + note);
    job.report()["penalty"] = penalty_;
    job.report()["notes"] = done.notes;
    if (done.result.stop_reason == StopReason::cancelled) {
      return solver_.conclude(job, done.result, done.lambda, done.history);
    }

    if (done.lambda_choice) report_choice(job, *done.lambda_choice);
    for (const std::string& warning : done.warnings) job.warn(warning);
    noise_.conclude(job, done.noise, scan.geometry);
    images.use_on_root(job.world(), [&](const ArraySource& image) {
      io::add_array(job.outputs(), image_, image, image_options(job, scan, image_));
    });
    job.end_phase("write");
    return solver_.conclude(job, done.result, done.lambda, done.history);
  }

 private:
  ReconOptions recon_options(Job& job) {
    const Options solver = solver_.options(job);
    ReconOptions options{.lambda = lambda_,
                         .tolerance = solver.tolerance,
                         .method = solver.method,
                         .eigenstep = solver.eigenstep,
                         .minimum = solver.minimum,
                         .relaxation = solver.relaxation,
                         .directions = solver.directions,
                         .precision = solver_.precision(),
                         .sets = sets_.value_or(0),
                         .density_compensation = density_compensation_,
                         .precondition = !no_preconditioner_,
                         .noise = noise_.options(job),
                         .communicator = job.world(),
                         .cancel = solver.cancel,
                         .progress = [&job](double share) { job.progress("solving", share); },
                         .journal = solver_.checkpoints().journal(),
                         .penalty = penalty_named(penalty_),
                         .frame_weight = frame_weight_};
    if (options.penalty != PenaltyKind::tikhonov && solver_.method())
      throw Error("--method is for --penalty tikhonov. The other penalties are solved by FISTA");
    if (solver.max_iterations) options.max_iterations = *solver.max_iterations;
    return options;
  }

  std::string kspace_, image_;
  std::string penalty_ = "tikhonov";
  double frame_weight_ = 0;
  ScanInput input_;
  ModelInput model_;
  std::optional<int> sets_;
  bool density_compensation_ = false, no_preconditioner_ = false;
  std::optional<double> lambda_;
  bool lambda_is_auto_ = true;
  NoiseOutputs noise_;
  SolverOptions solver_{ReconOptions().tolerance, Precision::float32};
};

}  // namespace

std::unique_ptr<Command> recon_command() { return std::make_unique<Recon>(); }

}  // namespace eigenstep::cli
