// The one file that includes CLI11, which is slow to compile. It splits the words; Argument checks the
// values.
#include "frame/parser.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "frame/help.hpp"

namespace eigenstep::cli {

namespace {

CLI::Option* add_option(CLI::App& app, const Argument& argument) {
  if (argument.is_flag()) return app.add_flag(argument.names)->disable_flag_override();
  CLI::Option* option = app.add_option(argument.names)->required(argument.is_required);
  if (argument.most_values > 1) return option->expected(argument.least_values, argument.most_values);
  return option->take_last();
}

void parse_arguments(Subcommand& subcommand, std::vector<std::string> reversed_words) {
  CLI::App app;
  app.set_help_flag();
  std::vector<CLI::Option*> options;
  for (const Argument& argument : subcommand.arguments.all()) options.push_back(add_option(app, argument));
  try {
    app.parse(reversed_words);
  } catch (const CLI::ParseError& error) {
    throw Error(std::string(error.what()) + ". See 'eigenstep " + subcommand.name + " --help'");
  }
  auto option = options.begin();
  for (Argument& argument : subcommand.arguments.all()) argument.accept((*option++)->reduced_results());
}

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

Subcommand& find(std::span<Subcommand> subcommands, const std::string& name) {
  std::string names;
  for (Subcommand& subcommand : subcommands) {
    if (subcommand.name == name) return subcommand;
    names += (names.empty() ? "" : ", ") + subcommand.name;
  }
  const std::string cause = name.empty() ? "a subcommand is needed" : "'" + name + "' is not a subcommand";
  throw Error(cause + ": choose one of " + names + ". See 'eigenstep --help'");
}

}  // namespace

Request parse(std::span<Subcommand> subcommands, const std::vector<std::string>& words) {
  const std::string first = words.empty() ? "" : words.front();
  if (first == "--version") return {.text = "eigenstep " + std::string(version()) + '\n'};
  if (first == "--completion") return {.text = bash_completion(subcommands)};
  if (first == "help" && words.size() > 1) return {.text = help(find(subcommands, words[1]))};
  if (first == "help" || asks_for_help(first)) return {.text = help(subcommands)};

  Subcommand& subcommand = find(subcommands, first);
  if (std::any_of(words.begin(), std::find(words.begin(), words.end(), "--"), asks_for_help)) {
    return {.text = help(subcommand)};
  }
  parse_arguments(subcommand, {words.rbegin(), words.rend() - 1});
  return {.subcommand = &subcommand};
}

}  // namespace eigenstep::cli
