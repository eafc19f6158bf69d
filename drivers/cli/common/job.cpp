#include "common/job.hpp"

#include <fmt/format.h>
#include <omp.h>

#include <algorithm>
#include <cstdlib>

#include "common/cores.hpp"
#include "common/terminal.hpp"

namespace eigenstep::cli {

namespace {
constexpr int most_threads = 1024;
}

std::string counted(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

void CommonOptions::declare(Arguments& arguments) {
  arguments
      .add("--threads", threads,
           "Threads a rank (default: OMP_NUM_THREADS, or the rank's share of the cores)")
      .within(1, most_threads);
  arguments.add("--report", report, "Write what happened as JSON").called("FILE.json").output();
  arguments.add("-q,--quiet", quiet, "Print only warnings and errors");
}

Job::Job(Communicator world, const Arguments& arguments, CommonOptions options, const Stopwatch& clock)
    : world_(std::move(world)),
      arguments_(arguments),
      options_(std::move(options)),
      total_clock_(clock),
      bar_(world_.is_root() && !options_.quiet),
      outputs_(world_) {
  world_.together([this] {
    if (world_.is_root()) check_outputs();
  });
  choose_threads();
  phase_clock_.lap();
}

void Job::check_outputs() const {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  for (const Argument& argument : arguments_.all()) {
    if (argument.role == Argument::Role::value) continue;
    std::vector<std::string>& files = argument.role == Argument::Role::input ? inputs : outputs;
    for (const std::string& name : argument.given) {
      for (const std::string& file : argument.files_of(name)) files.push_back(file);
    }
  }
  io::check_outputs(outputs, inputs);
}

void Job::choose_threads() {
  const int cores = usable_cores(world_);
  const char* variable = std::getenv("OMP_NUM_THREADS");
  const bool has_variable = variable != nullptr && std::atoi(variable) > 0;
  threads_ = options_.threads.value_or(has_variable ? std::min(omp_get_max_threads(), most_threads) : cores);
  omp_set_num_threads(threads_);
  spread_threads(threads_);

  const auto fewest_cores = static_cast<Index>(-world_.max(threads_ > cores ? -cores : -most_threads));
  if (fewest_cores == most_threads) return;
  warn(fmt::format("{} asks for {}, but {} may use only {}, so this will be slow. {}",
                   options_.threads ? "--threads" : "OMP_NUM_THREADS", counted(threads_, "thread"),
                   world_.size() > 1 ? "a rank" : "this process", counted(fewest_cores, "core"),
                   world_.size() > 1
                       ? "Use fewer, or give each rank more cores: mpirun --map-by slot:PE=THREADS"
                       : "Use fewer"));
}

void Job::say(std::string_view line) {
  if (!world_.is_root()) return;
  bar_.erase();
  write_message(line);
}

void Job::note(std::string_view line) {
  if (!options_.quiet) say(line);
}

void Job::warn(std::string_view line) {
  warnings_.emplace_back(line);
  say(fmt::format("warning: {}", line));
}

void Job::print(std::string_view text) {
  if (!world_.is_root()) return;
  bar_.erase();
  write_standard_output(text);
}

void Job::add_phase(std::string_view name, double seconds) {
  for (auto& [phase, sum] : phases_) {
    if (phase != name) continue;
    sum += seconds;
    return;
  }
  phases_.emplace_back(name, seconds);
}

void Job::finish(const std::string& command_line) {
  const double total = total_clock_.seconds();
  std::string phases;
  report_["seconds"]["total"] = total;
  for (const auto& [phase, seconds] : phases_) {
    report_["seconds"][phase] = seconds;
    phases += fmt::format("{}{} {:.3f}", phases.empty() ? ": " : ", ", phase, seconds);
  }
  report_["threads"] = threads_;
  report_["ranks"] = world_.size();
  report_["warnings"] = warnings_;
  report_["version"] = version();
  report_["command"] = command_line;
  world_.together([this] {
    if (wants_report() && world_.is_root()) outputs_.add(options_.report).append(report_.text());
  });
  if (once_on_disk_) outputs_.sync();
  outputs_.commit();
  if (once_on_disk_) once_on_disk_();

  const std::string ranks = world_.size() > 1 ? counted(world_.size(), "rank") + " of " : "";
  if (!phases_.empty())
    note(fmt::format("{:.3f} s on {}{}{}", total, ranks, counted(threads_, "thread"), phases));
}

}  // namespace eigenstep::cli
