// What a subcommand accepts, as plain data. The parser, the help and the shell completion all read it.
#pragma once

#include <eigenstep/types.hpp>

#include <deque>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace eigenstep::cli {

/// Reads the whole of `text` as a finite decimal number. Throws Error otherwise.
double parse_number(std::string_view text);
/// The same for a whole number, which may be spelled 1e6.
Index parse_integer(std::string_view text);

/// One positional argument or option. Its methods chain: add(...).called("FILE").required().output().
struct Argument {
  enum class Role { value, input, output };
  /// The files that a name stands for, such as the two of a .cfl pair. It may throw Error for a bad name.
  using FilesOf = std::vector<std::string> (*)(const std::string& name);
  static std::vector<std::string> one_file(const std::string& name) { return {name}; }

  /// What the help calls the value, such as FILE.
  Argument& called(std::string name);
  Argument& required();
  Argument& one_of(std::vector<std::string> names_allowed);
  Argument& within(double least, double most = std::numeric_limits<double>::infinity());
  /// How many values a list takes.
  Argument& count(int least, int most);
  /// A file that is read, and that no output may therefore replace.
  Argument& input(FilesOf files = one_file);
  /// A file that is written. Its place is checked before the work starts.
  Argument& output(FilesOf files = one_file);

  bool is_positional() const { return !names.starts_with('-'); }
  /// Such as "--output" for "-o,--output".
  std::string long_name() const { return names.substr(names.rfind(',') + 1); }
  bool is_flag() const { return most_values == 0; }
  /// Checks the values from the command line and stores them. Throws Error with the argument's name.
  void accept(const std::vector<std::string>& values);

  std::string names;
  std::string help;
  std::string placeholder;
  std::string default_text;
  std::vector<std::string> choices;
  double lowest = -std::numeric_limits<double>::infinity();
  double highest = std::numeric_limits<double>::infinity();
  int least_values = 1;
  int most_values = 1;
  bool is_required = false;
  Role role = Role::value;
  FilesOf files_of = one_file;
  std::function<void(const Argument&, const std::string&)> store;
  std::vector<std::string> given;
};

class Arguments {
 public:
  struct Example {
    std::string command_line;
    std::string purpose;
  };

  /// `summary` is the subcommand's line in `eigenstep --help`. `details` follow it in its own help.
  void describe(std::string summary, std::string details = {});
  void example(std::string command_line, std::string purpose);

  /// Binds "KSPACE", "--maps" or "-o,--output" to `target`, whose present value is the default. A bool is a
  /// flag. The other types are string, int, Index and double, an optional of each, and a vector of string,
  /// Index or double.
  template <class T>
  Argument& add(std::string names, T& target, std::string help);

  /// Whether the command line had this argument, named as in `add`.
  bool was_given(std::string_view names) const;

  const std::string& summary() const { return summary_; }
  const std::string& details() const { return details_; }
  const std::vector<Example>& examples() const { return examples_; }
  std::deque<Argument>& all() { return arguments_; }
  const std::deque<Argument>& all() const { return arguments_; }

 private:
  std::string summary_;
  std::string details_;
  std::vector<Example> examples_;
  std::deque<Argument> arguments_;
};

}  // namespace eigenstep::cli
