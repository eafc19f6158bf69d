// Texts made from the subcommands' declarations, which therefore cannot fall out of step with them.
#pragma once

#include "common/parser.hpp"

namespace eigenstep::cli {

std::string help(std::span<const Subcommand> subcommands);
std::string help(const Subcommand& subcommand);

/// A script for bash, or for zsh after bashcompinit.
std::string bash_completion(std::span<const Subcommand> subcommands);

}  // namespace eigenstep::cli
