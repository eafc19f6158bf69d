#include "common/checkpoints.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "common/signals.hpp"
#include "common/terminal.hpp"
#include "internal.hpp"

namespace eigenstep::cli {
namespace {

/// The options that may change from one run of a job to the next. So may the outputs' names.
constexpr std::array<std::string_view, 5> free_options = {"--threads", "--quiet", "--checkpoint",
                                                          "--checkpoint-every", "--time-limit"};

/// One spelling for each number, so that 1e-4 and 0.0001 are the same job.
std::string normalised(const std::string& value) {
  try {
    return fmt::format("{}", parse_number(value));
  } catch (const Error&) {
    return value;
  }
}

io::JobIdentity identity_of(const Arguments& arguments) {
  io::JobIdentity identity;
  for (const Argument& argument : arguments.all()) {
    const std::string name = argument.long_name();
    const bool is_free = std::find(free_options.begin(), free_options.end(), name) != free_options.end();
    if (is_free || argument.role == Argument::Role::output) continue;
    if (argument.is_flag() && arguments.was_given(argument.names)) identity.add_option(name, "given");
    if (argument.is_flag()) continue;
    for (const std::string& value : argument.given) {
      const bool is_input = argument.role == Argument::Role::input;
      const auto files = is_input ? argument.files_of(value) : std::vector<std::string>();
      for (const std::string& file : files) identity.add_input(name, file);
      if (files.empty() && normalised(value) != normalised(argument.default_text)) {
        identity.add_option(name, normalised(value));
      }
    }
  }
  return identity;
}

}  // namespace

void Checkpoints::declare(Arguments& arguments) {
  arguments
      .add("--checkpoint", path_,
           "Save the work here now and then, and on SIGTERM or SIGUSR1 with exit code 75. The same command "
           "resumes")
      .called("FOLDER");
  arguments.add("--checkpoint-every", interval_, "The time between saves").called("SECONDS").within(0);
  arguments.add("--time-limit", time_limit_, "Save and stop, with exit code 75, after this long")
      .called("SECONDS")
      .within(0);
}

void Checkpoints::open(Job& job) {
  if (folder_) return;
  if (!path_) {
    for (const char* option : {"--checkpoint-every", "--time-limit"}) {
      if (!job.arguments().was_given(option)) continue;
      throw Error(fmt::format("{} needs --checkpoint FOLDER, to say where the work is saved", option));
    }
    return;
  }
  if (path_->empty()) throw Error("--checkpoint: the folder's name is empty");

  io::CheckpointFolder::Settings settings{.interval = interval_};
  // The clock is read only within a solve, so every run gets on, however short its limit.
  settings.heartbeat = [&job, limit = time_limit_] {
    if (limit && job.seconds() >= *limit) stop_request() = true;
  };
  settings.warn = [](const std::string& failure) {
    if (!stop_request()) write_message("warning: " + failure + ". The run goes on, and will try again");
  };
  io::JobIdentity identity;
  job.world().together([&] { identity = identity_of(job.arguments()); });
  folder_ = std::make_shared<io::CheckpointFolder>(*path_, identity, job.world(), settings);

  if (const auto& release = folder_->resumed_release()) {
    job.note("resuming from " + *path_);
    if (*release != version()) {
      job.warn(fmt::format("eigenstep {} made this checkpoint, so the last bits may differ from one run's",
                           io::printable(*release)));
    }
  }
  job.end_phase("checkpoint");
}

Journal* Checkpoints::journal() const { return folder_.get(); }

const std::atomic<bool>* Checkpoints::cancel() const { return folder_ ? &stop_request() : nullptr; }

bool Checkpoints::allow_box_order() {
  constexpr std::string_view prefix = "boxes-";
  if (folder_ && folder_->has_any("") && !folder_->has_any(prefix)) return false;
  prefix_ = prefix;
  return true;
}

Result Checkpoints::solve_part(Job& job, const std::string& part, Options options,
                               std::vector<Progress>& history,
                               FunctionRef<Result(const Options&)> solve) const {
  if (!folder_) return solve(options);
  const std::string name = name_of(part);
  const auto visit = [](Archive& archive, Result& result, std::vector<Progress>& course) {
    archive_result(archive, result);
    archive_history(archive, course);
    archive.scalars(result.precision, result.seconds.total);
  };
  Result result{.method = options.method};
  if (folder_->has(Journal::Stage::finished, name)) {
    job.world().together([&] {
      folder_->restore(Journal::Stage::finished, name, [&](Archive& from) { visit(from, result, history); });
    });
    return result;
  }
  JournalCheckpointer checkpointer(*folder_, name, job.world(), history);
  options.checkpointer = &checkpointer;
  options.cancel = cancel();
  result = solve(options);
  if (result.stop_reason != StopReason::cancelled && job.world().is_root()) {
    folder_->finish(name, [=](Archive& to) mutable { visit(to, result, history); });
  }
  return result;
}

void Checkpoints::report(Job& job) const {
  Json& report = job.report()["checkpoint"];
  report["resumed"] = folder_->resumed_release().has_value();
  report["saves"] = static_cast<Index>(job.world().max(static_cast<double>(folder_->saves())));
  report["seconds"] = job.world().max(folder_->seconds());
}

ExitCode Checkpoints::stop(Job& job) const {
  folder_->require_saved();
  report(job);
  const bool is_out_of_time = job.world().max(time_limit_ && job.seconds() >= *time_limit_ ? 1 : 0) > 0;
  job.note(fmt::format("stopped {}, with a checkpoint in {}: the same command resumes",
                       is_out_of_time ? "at the time limit" : "by a signal", *path_));
  return ExitCode::checkpointed;
}

void Checkpoints::finish(Job& job) const {
  if (!folder_) return;
  report(job);
  const bool has_files = folder_->resumed_release() || folder_->saves() > 0;
  if (job.world().max(has_files ? 1 : 0) > 0) job.once_on_disk([folder = folder_] { folder->clear(); });
}

}  // namespace eigenstep::cli
