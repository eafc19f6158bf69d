#pragma once

#include <span>

#include "common/command.hpp"

namespace eigenstep::cli {

struct Subcommand {
  std::string name;
  std::unique_ptr<Command> command;
  Arguments arguments;
};

/// What the command line asks for: a subcommand to run, or else a text to print, such as the help.
struct Request {
  Subcommand* subcommand = nullptr;
  std::string text;
};

/// Stores the values of `words`, which follow the program's name. Throws Error on bad usage.
Request parse(std::span<Subcommand> subcommands, const std::vector<std::string>& words);

}  // namespace eigenstep::cli
