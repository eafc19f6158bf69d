// Scans, their files, and their reconstruction.
#include <nanobind/stl/map.h>
#include <nanobind/stl/variant.h>

#include <eigenstep/corrections.hpp>
#include <eigenstep/io.hpp>
#include <eigenstep/maps.hpp>
#include <eigenstep/reconstructor.hpp>

#include "arrays.hpp"
#include "internal.hpp"

namespace eigenstep::python {

namespace {

void settle(Scan& scan, const Keywords& given) {
  prepare_trajectory(scan, trajectory_unit_named(given.get<std::string>("coord_unit").value_or("auto")));
}

Scan scan_from_arrays(nb::handle kspace, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  Scan scan;
  scan.kspace = view_of(kspace, "kspace");
  if (const Source coord = view_of(given["coord"], "coord")) {
    scan.trajectory = std::make_shared<Array>(Array::copy_of(*coord));
  }
  given.read("grid", scan.grid);
  settle(scan, given);
  if (const auto coils = given.get<Index>("virtual_coils")) io::compress_coils(scan, *coils);
  return scan;
}

Scan scan_from_file(const nb::bytes& path, const nb::bytes& trajectory, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  ScanOptions options{.trajectory = to_path(trajectory)};
  given.read("axes", options.axes);
  given.read("variable", options.variable);
  given.read("coord_variable", options.trajectory_variable);
  given.read("grid", options.size);
  given.read("virtual_coils", options.virtual_coils);
  given.read("whiten", options.whiten);
  given.read("recentre", options.recentre);
  given.read("separate_averages", options.separate_averages);
  given.read("multiband", options.multiband);
  options.calibration = to_path(nb::cast<nb::bytes>(given["calibration"]));
  options.noise_scan = to_path(nb::cast<nb::bytes>(given["noise_scan"]));
  const std::string name = to_path(path);
  Scan scan;
  {
    const nb::gil_scoped_release unlocked;
    scan = read_scan(name, options);
  }
  settle(scan, given);
  return scan;
}

/// `scan` with the calibration data that are given, as an array or as another scan.
Scan with_calibration(Scan scan, const Keywords& given) {
  const nb::object data = given["calibration"];
  if (nb::isinstance<Scan>(data)) {
    const auto& other = nb::cast<const Scan&>(data);
    if (other.trajectory) throw Error("a calibration scan must be Cartesian, and this one has a trajectory");
    scan.calibration = other.calibration ? other.calibration : other.kspace;
  } else if (!data.is_none()) {
    scan.calibration = view_of(data, "calibration");
  }
  return scan;
}

ReconOptions recon_options(const Keywords& given, const std::atomic<bool>& cancel) {
  ReconOptions options{.cancel = &cancel};
  given.read("lamda", options.lambda);
  given.read("tol", options.tolerance);
  given.read("max_iter", options.max_iterations);
  given.read("method", options.method);
  given.read("precision", options.precision);
  given.read("sets", options.sets);
  given.read("density_compensation", options.density_compensation);
  if (const auto penalty = given.get<std::string>("penalty")) options.penalty = penalty_named(*penalty);
  given.read("frame_weight", options.frame_weight);
  given.read("noise", options.noise.level);
  given.read("snr", options.noise.snr);
  given.read("gfactor", options.noise.gfactor);
  given.read("replicas", options.noise.replicas);
  given.read("threads", options.threads);
  given.read("comm", options.communicator);
  return options;
}

nb::tuple recon(const Scan& scan, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  std::atomic<bool> cancel = false;
  const ReconOptions options = recon_options(given, cancel);
  const Source maps = view_of(given["maps"], "maps");
  const Scan calibrated = with_calibration(scan, given);
  Reconstruction done;
  run_interruptibly(cancel, [&] { done = reconstruct(calibrated, maps, options); });

  nb::dict fields = to_dict(done.result, done.history);
  fields["lamda"] = done.lambda;
  if (done.noise.level) fields["noise"] = done.noise.level->value;
  fields["snr"] = array_to_numpy(std::move(done.noise.snr));
  fields["gfactor"] = array_to_numpy(std::move(done.noise.gfactor));
  fields["notes"] = to_texts(done.notes);
  fields["warnings"] = to_texts(done.warnings);
  return nb::make_tuple(array_to_numpy(std::move(done.image)), fields);
}

nb::object estimate(const Scan& scan, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  MapsOptions options;
  given.read("sets", options.sets);
  given.read("calib_width", options.calibration_size);
  given.read("thresh", options.threshold);
  given.read("crop", options.crop);
  const Communicator ranks = to_communicator(given["comm"]);
  const ThreadLimit limit(given.get<int>("threads").value_or(0));
  std::atomic<bool> too_brief_to_cancel = false;
  const Scan calibrated = with_calibration(scan, given);
  Source maps;
  run_interruptibly(too_brief_to_cancel, [&] { maps = estimate_maps(calibrated, options, ranks).maps; });
  return load_to_numpy(*maps);
}

class CancellableReconstructor {
 public:
  CancellableReconstructor(nb::handle maps, const Vector<const std::uint8_t>& sampled,
                           const nb::kwargs& keywords) {
    const ReconOptions options = recon_options(Keywords(keywords), cancel_);
    const Source source = view_of(maps, "maps");
    const nb::gil_scoped_release unlocked;
    reconstructor_.emplace(*source, span_of(sampled), options);
  }

  nb::dict reconstruct(const Vector<const Complex>& kspace, const Vector<Complex>& image, bool is_warm) {
    const auto start = is_warm ? Reconstructor::Start::from_last_image : Reconstructor::Start::from_zero;
    Result result;
    run_interruptibly(cancel_, [&] {
      result = reconstructor_->reconstruct(span_of(kspace), span_of(image), start);
      cancel_ = false;
    });
    return to_dict(result, {});
  }

  void cancel() { cancel_ = true; }

 private:
  std::atomic<bool> cancel_ = false;
  std::optional<Reconstructor> reconstructor_;
};

void bind_signal_models(nb::module_& module) {
  using Delays = std::array<double, 3>;
  module.def("with_model", [](Scan scan, const nb::kwargs& keywords) {
    const Keywords given(keywords);
    read_model(given, scan.model);
    if (const nb::object path = given["field_map_file"]; !path.is_none())
      scan.model.field_map = open_field_map(to_path(nb::cast<nb::bytes>(path)), scan);
    if (const auto delays = given.get<Delays>("gradient_delays"))
      apply_gradient_delays(scan, {(*delays)[0], (*delays)[1], (*delays)[2]});
    return scan;
  });
  module.def("gradient_delays", [](const Scan& scan) {
    const GradientDelays delays = estimate_gradient_delays(scan);
    return Delays{delays.x, delays.y, delays.xy};
  });
  module.def("field_map", [](const Scan& scan, const nb::kwargs& keywords) {
    const Keywords given(keywords);
    FieldMapOptions options;
    given.read("echo_spacing", options.echo_spacing);
    given.read("grid", options.size);
    std::atomic<bool> too_brief_to_cancel = false;
    FieldMap map;
    run_interruptibly(too_brief_to_cancel, [&] { map = estimate_field_map(scan, options); });
    return nb::make_tuple(array_to_numpy(std::move(map.hertz)), to_texts(map.warnings));
  });
}

void bind_files(nb::module_& module) {
  module.def("has_named_axes",
             [](const nb::bytes& path) { return io::input_format(to_path(path)).name == "BART"; });
  module.def("read_array", [](const nb::bytes& path, const std::string& variable) {
    return load_to_numpy(*open_array(to_path(path), {.variable = variable}));
  });
  module.def("write_array", [](const nb::bytes& path, nb::handle array, const nb::kwargs& keywords) {
    const Keywords given(keywords);
    WriteOptions options;
    if (const nb::object scan = given["scan"]; !scan.is_none()) {
      options.geometry = nb::cast<const Scan&>(scan).geometry;
      options.parameters = nb::cast<const Scan&>(scan).parameters;
    }
    given.read("order", options.geometry.axis_order);
    given.read("real", options.real);
    const Source source = view_of(array, "the array");
    const std::string name = to_path(path);
    const nb::gil_scoped_release unlocked;
    write_array(name, *source, options);
  });
}

}  // namespace

void bind_mri(nb::module_& module) {
  nb::class_<Scan>(module, "Scan")
      .def("lengths", [](const Scan& scan) { return lengths_of(scan.kspace->shape()); })
      .def("grid", [](const Scan& scan) { return scan.grid.value_or(scan.kspace->shape().extent()); })
      .def("multiband", [](const Scan& scan) { return scan.model.multiband; })
      .def("kspace", [](const Scan& scan) { return load_to_numpy(*scan.kspace); })
      .def("trajectory",
           [](const Scan& scan) { return scan.trajectory ? load_to_numpy(*scan.trajectory) : nb::none(); })
      .def("voxel_size", [](const Scan& scan) { return scan.geometry.voxel_size; })
      .def("affine", [](const Scan& scan) { return scan.geometry.voxel_to_patient; })
      .def("parameters", [](const Scan& scan) { return scan.parameters; })
      .def("warnings", [](const Scan& scan) { return to_texts(scan.warnings); })
      .def("preparation", [](const Scan& scan) { return to_texts(scan.preparation); });
  module.def("scan_from_arrays", scan_from_arrays);
  module.def("scan_from_file", scan_from_file);
  module.def("recon", recon);
  module.def("maps", estimate);

  nb::class_<CancellableReconstructor>(module, "Reconstructor")
      .def(nb::init<nb::handle, const Vector<const std::uint8_t>&, const nb::kwargs&>())
      .def("reconstruct", &CancellableReconstructor::reconstruct, nb::arg(), nb::arg().noconvert(), nb::arg())
      .def("cancel", &CancellableReconstructor::cancel);
  bind_signal_models(module);
  bind_files(module);
}

}  // namespace eigenstep::python
