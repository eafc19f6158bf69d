// The one file that includes CLI11, which is slow to compile. It splits the words; Argument checks the
// values.
#include "common/parser.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <numeric>
#include <utility>

#include "common/help.hpp"

namespace eigenstep::cli {

namespace {

CLI::Option* add_option(CLI::App& app, const Argument& argument) {
  if (argument.is_flag()) return app.add_flag(argument.names)->disable_flag_override();
  CLI::Option* option = app.add_option(argument.names)->required(argument.is_required);
  option->type_name(argument.placeholder);
  if (argument.most_values > 1) return option->expected(argument.least_values, argument.most_values);
  return option->take_last();
}

/// The fewest letters to insert, delete or change to turn one word into the other.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t changed = diagonal + (letter == to[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({changed, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

std::string complaint_about(const std::string& word, const Subcommand& subcommand) {
  if (!word.starts_with('-')) return "'" + word + "' is one argument too many.";
  const std::string name = word.substr(0, word.find('='));
  std::string suggestion;
  std::size_t nearest = 3;
  for (const Argument& argument : subcommand.arguments.all()) {
    const std::string known = argument.long_name();
    const bool shares_start = name.size() > 3 && (known.starts_with(name) || name.starts_with(known));
    const std::size_t distance = shares_start ? 1 : edit_distance(name, known);
    if (argument.is_positional() || distance >= nearest) continue;
    nearest = distance;
    suggestion = " Did you mean " + known + "?";
  }
  return name + " is not an option of " + subcommand.name + "." + suggestion;
}

void parse_arguments(Subcommand& subcommand, std::vector<std::string> reversed_words) {
  CLI::App app;
  app.set_help_flag();
  app.allow_extras();
  std::vector<CLI::Option*> options;
  for (const Argument& argument : subcommand.arguments.all()) options.push_back(add_option(app, argument));

  const std::string pointer = " See 'eigenstep " + subcommand.name + " --help'";
  try {
    app.parse(reversed_words);
  } catch (const CLI::ParseError& error) {
    throw Error(std::string(error.what()) + "." + pointer);
  }
  for (const std::string& word : app.remaining()) {
    if (word != "--") throw Error(complaint_about(word, subcommand) + pointer);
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
