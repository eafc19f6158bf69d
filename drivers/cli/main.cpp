#include <algorithm>
#include <new>

#include "common/parser.hpp"
#include "common/ranks.hpp"
#include "common/signals.hpp"
#include "common/terminal.hpp"

namespace eigenstep::cli {

#define COMMAND(name) std::unique_ptr<Command> name##_command();
#include "commands.def"
#undef COMMAND

namespace {

std::vector<Subcommand> declare_subcommands(CommonOptions& common) {
  std::vector<Subcommand> subcommands;
#define COMMAND(name) subcommands.push_back({#name, name##_command(), Arguments()});
#include "commands.def"
#undef COMMAND
  for (Subcommand& subcommand : subcommands) {
    subcommand.command->declare(subcommand.arguments);
    common.declare(subcommand.arguments);
  }
  return subcommands;
}

/// `word` as a POSIX shell must be given it.
std::string shell_quoted(const std::string& word) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || std::string_view("%+,-./:=@_").find(letter) != std::string_view::npos;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), is_plain)) return word;
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
  return quoted + "'";
}

void start(Ranks& ranks, const std::vector<std::string>& words) {
  const bool saves_work = std::any_of(words.begin(), words.end(), [](std::string_view word) {
    return word == "--checkpoint" || word.starts_with("--checkpoint=");
  });
  // Starting MPI takes long enough for a scheduler's signal to arrive meanwhile.
  if (saves_work) treat_signals_as_requests();
  ranks.start(std::any_of(words.begin(), words.end(), [](std::string_view word) {
    return word == "hypre" || word == "--precond=hypre";
  }));
  handle_signals();
  if (saves_work) treat_signals_as_requests();
}

ExitCode run(const std::vector<std::string>& words, Ranks& ranks, const Stopwatch& clock) {
  CommonOptions common;
  std::vector<Subcommand> subcommands = declare_subcommands(common);
  const Request request = parse(subcommands, words);
  if (request.subcommand == nullptr) {
    if (ranks.is_first()) write_standard_output(request.text);
    return ExitCode::done;
  }

  start(ranks, words);
  std::string command_line = "eigenstep";
  for (const std::string& word : words) command_line += ' ' + shell_quoted(word);
  Job job(ranks.world(), request.subcommand->arguments, common, clock);
  const ExitCode code = request.subcommand->command->run(job);
  job.finish(command_line);
  return code;
}

}  // namespace

}  // namespace eigenstep::cli

int main(int argc, char** argv) {
  using namespace eigenstep::cli;
  const eigenstep::Stopwatch clock;
  Ranks ranks;
  ExitCode code = ExitCode::bad_input;
  std::string failure;
  try {
    ranks = Ranks(find_launch());
    code = run({argv + 1, argv + argc}, ranks, clock);
  } catch (const std::bad_alloc&) {
    failure = "out of memory. Use a machine with more, or share the problem among nodes with mpirun";
  } catch (const std::exception& error) {
    failure = error.what();
  }
  wait_for_fatal_signal();
  return static_cast<int>(ranks.leave(code, failure));
}
