#include "problem_input.hpp"

#include "internal.hpp"

namespace eigenstep::cli {

std::vector<std::string> ProblemInput::files_of(const std::string& name) {
  const bool is_generator = name.find(':') != name.npos && io::extension_of(name).empty();
  if (is_generator || io::extension_of(io::file_of(name)) == ".mat") return matrix_files(name);
  return names_a_matrix(name) ? matrix_files(name) : io::array_file_names(name);
}

void ProblemInput::declare(Arguments& arguments) {
  arguments.add("--lambda", lambda_, "The weight of the penalty; it makes a matrix's problem least squares")
      .within(0)
      .default_text = "0.01 for a scan";
  const std::size_t first = arguments.all().size();
  scan_.declare_maps(arguments);
  arguments.add("--image", image_, "Which slice, echo or frame of a scan, counted from 0").within(0);
  scan_.declare(arguments);
  for (std::size_t i = first; i < arguments.all().size(); ++i) scan_options_.push_back(&arguments.all()[i]);
}

const Argument* ProblemInput::given_scan_option() const {
  for (const Argument* option : scan_options_) {
    if (!option->given.empty()) return option;
  }
  return nullptr;
}

void ProblemInput::refuse_scan_options(const std::string& name) const {
  if (const Argument* option = given_scan_option())
    io::fail(name, "is not a scan, so {} does not apply", option->names);
}

bool ProblemInput::is_matrix(Job& job, const std::string& name) const {
  const std::string extension = io::extension_of(name);
  if (extension == ".npy" && !given_scan_option()) {
    bool has_two_axes = false;
    job.world().together([&] {
      const io::InputFile file(name);
      const std::string start = file.head(io::npy_header_size(file.head(12), name));
      has_two_axes = io::parse_npy_header(start, file.size(), name).lengths.size() == 2;
    });
    return has_two_axes;
  }
  if (extension == ".mat" && given_scan_option()) return false;
  // A misspelt generator gets its message from the reader of matrices.
  if (!names_a_matrix(name, job.world()) &&
      (name.find(':') == name.npos || !extension.empty() || given_scan_option()))
    return false;
  refuse_scan_options(name);
  return true;
}

template <class Real>
std::unique_ptr<ImageOperator<Real>> ProblemInput::load_image(Job& job, const std::string& name) const {
  const Scan scan = scan_.load_scan(job, name);
  const Index images = scan.kspace->shape().images();
  if (image_ >= images) io::fail(name, "holds {}, so --image must be below that", counted(images, "image"));
  if (images > 1)
    job.note(fmt::format("  image {} of {}, counted from 0; --image picks another", image_, images));

  const double lambda = lambda_.value_or(usual_lambda);
  const SenseProblem problem(scan, scan_.load_maps(job, scan),
                             {.lambda = lambda, .communicator = job.world()});
  for (const std::string& note : problem.notes()) job.note("  " + note);
  auto image = make_image_operator<Real>(problem, image_, lambda, job.world());
  if (image->data().squared_norm == 0) io::fail(name, "every sample is zero");
  job.end_phase("read");
  return image;
}

template std::unique_ptr<ImageOperator<float>> ProblemInput::load_image(Job&, const std::string&) const;
template std::unique_ptr<ImageOperator<double>> ProblemInput::load_image(Job&, const std::string&) const;

}  // namespace eigenstep::cli
