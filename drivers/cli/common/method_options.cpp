#include "common/method_options.hpp"

#include <unistd.h>

#include "io/bytes/messages.hpp"
#include "io/matrices/matrix_files.hpp"
#include "io/matrices/vector_output.hpp"

namespace eigenstep::cli {
namespace {

std::optional<ScheduleKind> kind_named(std::string_view name) {
  if (name == "chebyshev") return ScheduleKind::chebyshev;
  if (name == "ritz") return ScheduleKind::ritz;
  if (name == "exact") return ScheduleKind::exact;
  return std::nullopt;
}

std::vector<std::string> schedule_files(const std::string& name) {
  if (kind_named(name)) return {};
  if (access(name.c_str(), F_OK) != 0) {
    io::fail(name, "there is no such file, and the kinds of schedule are chebyshev, ritz and exact");
  }
  return {name};
}

std::vector<std::string> vector_output_files(const std::string& name) {
  io::check_vector_output(name);
  return {name};
}

Schedule read_schedule(const std::string& path) {
  constexpr Index most_values = 100'000;
  io::VectorFile file(path, {});
  if (file.is_complex()) io::fail(path, "is complex, and a schedule's values are real");
  const Space space(file.length());
  if (space.size() > most_values)
    io::fail(path, "has {} values, and a schedule at most {}", space.size(), most_values);
  const Buffer<double> values = std::move(file).distribute(space, "values");
  const auto zero = std::find(values.begin(), values.end(), 0.0);
  if (zero != values.end())
    io::fail(path, "value {} is 0, and each step divides by one", zero - values.begin() + 1);
  return {{values.begin(), values.end()}};
}

}  // namespace

void MethodOptions::declare(Arguments& arguments) {
  arguments.add("--schedule", schedule_name_, "Eigenstep's values: chebyshev, ritz, exact, or a file of them")
      .called("KIND|FILE")
      .input(schedule_files)
      .default_text = "chebyshev";
  arguments.add("--minimum", minimum_,
                "For the scaled methods, the least |Ax - y|^2 + lambda |x|^2 or, for a Hermitian system, "
                "x'Ax/2 - b'x (default: an estimate)");
  arguments.add("--relaxation", relaxation_, "The relaxed method's factor (default: random at each step)")
      .within(0, 2);
  arguments
      .add("--directions", directions_,
           "The eigenvectors to deflate, or the conjugate directions to keep (default: 4 or 8; all up to 512 "
           "unknowns)")
      .within(1);
  arguments.add("--restart", restart_, "The steps of GMRES between restarts")
      .called("M")
      .within(1, 10'000)
      .default_text = "30";
}

void MethodOptions::declare_output(Arguments& arguments) {
  arguments
      .add("--save-schedule", saved_schedule_,
           "Where to write eigenstep's values for --schedule: .txt, .mtx or .npy")
      .called("FILE")
      .output(vector_output_files);
}

void MethodOptions::check_suits(std::optional<Method> method) const {
  const auto require = [&](bool is_given, std::string_view option, Method first, Method second) {
    if (!is_given || method == first || method == second) return;
    const std::string other = first == second ? "" : fmt::format(" or {}", name(second));
    throw Error(fmt::format("{} needs --method {}{}", option, name(first), other));
  };
  require(schedule_name_.has_value(), "--schedule", Method::eigenstep, Method::eigenstep);
  require(!saved_schedule_.empty(), "--save-schedule", Method::eigenstep, Method::eigenstep);
  require(minimum_.has_value(), "--minimum", Method::scaled, Method::scaled_fit);
  require(relaxation_.has_value(), "--relaxation", Method::relaxed, Method::relaxed);
  require(directions_.has_value(), "--directions", Method::eigenvector, Method::conjugate_directions);
  require(restart_ && method, "--restart", Method::gmres, Method::gmres);
}

void MethodOptions::apply(Job& job, Options& options) {
  if (const auto kind = kind_named(schedule_name_.value_or("chebyshev"))) {
    options.eigenstep.kind = *kind;
  } else {
    if (given_.values.empty()) job.world().together([&] { given_ = read_schedule(*schedule_name_); });
    options.eigenstep.schedule = &given_;
  }
  if (!saved_schedule_.empty()) options.eigenstep.keep = &kept_;
  if (minimum_) options.minimum = Minimum{*minimum_};
  options.relaxation = relaxation_;
  options.directions = directions_;
  options.gmres.restart = restart_.value_or(options.gmres.restart);
}

void MethodOptions::conclude(Job& job, const Result& result) const {
  if (const auto [lower, upper] = result.schedule_interval; lower != 0 || upper != 0) {
    job.note(fmt::format("the schedule covers {:.4g} to {:.4g}, after {}", lower, upper,
                         counted(result.renewals, "renewal")));
  }
  if (result.is_saddle)
    job.warn("an eigenvalue is negative, so the solution is a saddle point and not a minimum");
  if (saved_schedule_.empty()) return;

  const std::vector<double>& values = kept_.values.empty() ? given_.values : kept_.values;
  if (values.empty())
    return job.warn("no schedule is written, since the solve took no step to learn one from");
  const Space space(std::ssize(values), job.world());
  io::add_vector(job.outputs(), saved_schedule_, space,
                 std::span(values).subspan(space.first(), space.local_size()));
}

}  // namespace eigenstep::cli
