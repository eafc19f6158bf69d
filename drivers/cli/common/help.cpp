#include "common/help.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace eigenstep::cli {

namespace {

constexpr std::size_t page_width = 100;

std::string joined(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (const std::string& word : words) text.append(text.empty() ? "" : separator).append(word);
  return text;
}

/// Breaks `text` at spaces and at its own line ends, for a column that starts at `indent`.
std::string wrapped(std::string_view text, std::size_t indent) {
  const std::size_t width = page_width - indent;
  std::string lines;
  while (true) {
    std::size_t end = std::min(text.find('\n'), text.size());
    if (end > width) end = std::min(text.rfind(' ', width), end);
    lines.append(text.substr(0, end)).append("\n");
    if (end == text.size()) return lines;
    text.remove_prefix(end + 1);
    lines.append(indent, ' ');
  }
}

std::string entry(const std::string& term, std::string_view meaning, std::size_t indent) {
  const bool fits = term.size() + 4 <= indent;
  const std::string gap = fits ? std::string(indent - term.size() - 2, ' ') : '\n' + std::string(indent, ' ');
  return "  " + term + gap + wrapped(meaning, indent);
}

std::string entry(const Argument& argument) {
  std::string term = argument.names;
  if (const std::size_t comma = term.find(','); comma != std::string::npos) term.insert(comma + 1, " ");
  if (!argument.is_positional() && !argument.is_flag()) term += ' ' + argument.placeholder;
  std::string meaning = argument.help;
  if (!argument.choices.empty()) meaning += ": " + joined(argument.choices, ", ");
  if (!argument.default_text.empty()) meaning += " (default: " + argument.default_text + ")";
  return entry(term, meaning, 26);
}

std::string entry(const Arguments::Example& example) {
  return "  " + example.command_line + "\n      " + wrapped(example.purpose, 6);
}

std::string completion_cases(const Subcommand& subcommand) {
  std::string cases;
  std::string options = "--help";
  for (const Argument& argument : subcommand.arguments.all()) {
    if (argument.is_positional()) continue;
    const std::string name = argument.long_name();
    options += ' ' + name;
    if (argument.choices.empty()) continue;
    cases +=
        fmt::format("    {}/{}/*) words='{}' ;;\n", subcommand.name, name, joined(argument.choices, " "));
  }
  return cases + fmt::format("    {}/*/-*) words='{}' ;;\n", subcommand.name, options);
}

}  // namespace

std::string help(std::span<const Subcommand> subcommands) {
  std::string text =
      "eigenstep solves large sparse and matrix-free linear problems, and reconstructs MRI scans.\n\n"
      "Usage: eigenstep SUBCOMMAND [ARGUMENTS]\n"
      "       mpirun -n RANKS eigenstep SUBCOMMAND [ARGUMENTS]\n\nSubcommands:\n";
  for (const Subcommand& subcommand : subcommands)
    text += entry(subcommand.name, subcommand.arguments.summary(), 16);
  text += "\nOptions:\n";
  text += entry("-h, --help", "Print this, or after a subcommand its own help", 16);
  text += entry("--version", "Print the version", 16);
  text += entry("--completion", "Print a completion script for bash", 16);
  text += "\nExamples:\n";
  for (const Subcommand& subcommand : subcommands) {
    if (!subcommand.arguments.examples().empty()) text += entry(subcommand.arguments.examples().front());
  }
  return text +
         "\nExit codes: 0 done, 1 tolerance not met, 2 bad usage or input, 75 stopped at a checkpoint.\n";
}

std::string help(const Subcommand& subcommand) {
  const Arguments& arguments = subcommand.arguments;
  std::string usage = "eigenstep " + subcommand.name;
  std::string positionals;
  std::string options;
  for (const Argument& argument : arguments.all()) {
    (argument.is_positional() ? positionals : options) += entry(argument);
    if (argument.is_positional())
      usage += argument.is_required ? ' ' + argument.names : " [" + argument.names + ']';
  }
  std::string text = wrapped(arguments.summary(), 0) + "\nUsage: " + usage + " [OPTIONS]\n";
  if (!arguments.details().empty()) text += '\n' + wrapped(arguments.details(), 0);
  text += "\nArguments:\n" + positionals + "\nOptions:\n" + options + "\nExamples:\n";
  for (const Arguments::Example& example : arguments.examples()) text += entry(example);
  return text;
}

std::string bash_completion(std::span<const Subcommand> subcommands) {
  std::string names;
  std::string cases;
  for (const Subcommand& subcommand : subcommands) {
    names += subcommand.name + ' ';
    cases += completion_cases(subcommand);
  }
  return fmt::format(
      R"script(# Completion for eigenstep. Where it offers no word, the shell offers file names.
_eigenstep() {{
  local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}} words=
  case "${{COMP_WORDS[1]}}/$previous/$current" in
{}  esac
  if ((COMP_CWORD == 1)); then words='{}--help --version'; fi
  # shellcheck disable=SC2207  # None of the words has a space.
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}}
complete -o default -F _eigenstep eigenstep
)script",
      cases, names);
}

}  // namespace eigenstep::cli
