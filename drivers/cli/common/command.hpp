// A subcommand is one file in drivers/cli/ with a class derived from Command, and one line in commands.def.
#pragma once

#include "common/arguments.hpp"
#include "common/job.hpp"

namespace eigenstep::cli {

class Command {
 public:
  virtual ~Command() = default;

  /// Binds the command line to members. The frame adds --threads, --report and --quiet.
  virtual void declare(Arguments& arguments) = 0;

  /// Runs on every rank. Bad input throws Error, which becomes one message and ExitCode::bad_input.
  virtual ExitCode run(Job& job) = 0;
};

}  // namespace eigenstep::cli
