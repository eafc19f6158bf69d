#include "common/arguments.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace eigenstep::cli {

namespace {

template <class T>
bool read_whole_text(std::string_view text, T& value) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  const auto [end, failure] = std::from_chars(text.data(), text.data() + text.size(), value);
  return failure == std::errc() && end == text.data() + text.size();
}

void check_range(const Argument& argument, const std::string& text, double value) {
  if (value < argument.lowest)
    throw Error(fmt::format("{} is below the least value, {}", text, argument.lowest));
  if (value > argument.highest) {
    throw Error(fmt::format("{} is above the greatest value, {}", text, argument.highest));
  }
}

void store(const Argument&, const std::string&, bool& flag) { flag = true; }

void store(const Argument& argument, const std::string& text, std::string& target) {
  const std::vector<std::string>& choices = argument.choices;
  if (!choices.empty() && std::find(choices.begin(), choices.end(), text) == choices.end()) {
    throw Error(fmt::format("'{}' is not one of {}", text, fmt::join(choices, ", ")));
  }
  if (text.empty()) throw Error("the value is empty");
  target = text;
}

void store(const Argument& argument, const std::string& text, double& target) {
  target = parse_number(text);
  check_range(argument, text, target);
}

template <std::signed_integral Integer>
void store(const Argument& argument, const std::string& text, Integer& target) {
  const Index value = parse_integer(text);
  check_range(argument, text, static_cast<double>(value));
  if (!std::in_range<Integer>(value)) throw Error(fmt::format("{} is too large", text));
  target = static_cast<Integer>(value);
}

template <class T>
void store(const Argument& argument, const std::string& text, std::optional<T>& target) {
  store(argument, text, target.emplace());
}

template <class T>
void store(const Argument& argument, const std::string& text, std::vector<T>& target) {
  if (argument.given.empty()) target.clear();
  store(argument, text, target.emplace_back());
}

// Each `introduce` fills in what follows from the target's type and default.

void introduce(Argument& argument, bool) { argument.count(0, 0); }

void introduce(Argument& argument, const std::string& value) {
  argument.placeholder = "TEXT";
  argument.default_text = value;
}

void introduce(Argument& argument, double value) {
  argument.placeholder = "NUMBER";
  argument.default_text = fmt::format("{:g}", value);
}

template <std::signed_integral Integer>
void introduce(Argument& argument, Integer value) {
  argument.placeholder = "N";
  argument.default_text = std::to_string(value);
}

template <class T>
void introduce(Argument& argument, const std::optional<T>& value) {
  introduce(argument, value.value_or(T{}));
  if (!value) argument.default_text.clear();
}

template <class T>
void introduce(Argument& argument, const std::vector<T>& values) {
  introduce(argument, T{});
  argument.default_text = fmt::format("{}", fmt::join(values, " "));
  argument.count(1, 1024);
}

}  // namespace

double parse_number(std::string_view text) {
  double value = 0;
  if (!read_whole_text(text, value) || !std::isfinite(value)) {
    throw Error(fmt::format("'{}' is not a finite number, such as 0.01 or 1e-6", text));
  }
  return value;
}

Index parse_integer(std::string_view text) {
  if (Index value = 0; read_whole_text(text, value)) return value;
  double value = 0;
  if (!read_whole_text(text, value) || value != std::floor(value)) {
    throw Error(fmt::format("'{}' is not a whole number", text));
  }
  if (std::abs(value) > 0x1p53) throw Error(fmt::format("{} is too large", text));
  return static_cast<Index>(value);
}

Argument& Argument::called(std::string name) {
  placeholder = std::move(name);
  return *this;
}

Argument& Argument::required() {
  is_required = true;
  return *this;
}

Argument& Argument::one_of(std::vector<std::string> names_allowed) {
  choices = std::move(names_allowed);
  return called("NAME");
}

Argument& Argument::within(double least, double most) {
  lowest = least;
  highest = most;
  return *this;
}

Argument& Argument::count(int least, int most) {
  least_values = least;
  most_values = most;
  return *this;
}

Argument& Argument::input(FilesOf files) {
  files_of = files;
  role = Role::input;
  return placeholder == "TEXT" ? called("FILE") : *this;
}

Argument& Argument::output(FilesOf files) {
  files_of = files;
  role = Role::output;
  return placeholder == "TEXT" ? called("FILE") : *this;
}

void Argument::accept(const std::vector<std::string>& values) {
  try {
    for (const std::string& value : values) {
      store(*this, value);
      given.push_back(value);
    }
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", names, error.what()));
  }
}

void Arguments::describe(std::string summary, std::string details) {
  summary_ = std::move(summary);
  details_ = std::move(details);
}

void Arguments::example(std::string command_line, std::string purpose) {
  examples_.push_back({std::move(command_line), std::move(purpose)});
}

template <class T>
Argument& Arguments::add(std::string names, T& target, std::string help) {
  Argument& argument = arguments_.emplace_back();
  argument.names = std::move(names);
  argument.help = std::move(help);
  argument.store = [&target](const Argument& self, const std::string& text) { store(self, text, target); };
  introduce(argument, target);
  return argument;
}

template Argument& Arguments::add(std::string, bool&, std::string);
template Argument& Arguments::add(std::string, std::string&, std::string);
template Argument& Arguments::add(std::string, int&, std::string);
template Argument& Arguments::add(std::string, Index&, std::string);
template Argument& Arguments::add(std::string, double&, std::string);
template Argument& Arguments::add(std::string, std::optional<std::string>&, std::string);
template Argument& Arguments::add(std::string, std::optional<int>&, std::string);
template Argument& Arguments::add(std::string, std::optional<Index>&, std::string);
template Argument& Arguments::add(std::string, std::optional<double>&, std::string);
template Argument& Arguments::add(std::string, std::vector<std::string>&, std::string);
template Argument& Arguments::add(std::string, std::vector<Index>&, std::string);
template Argument& Arguments::add(std::string, std::vector<double>&, std::string);

bool Arguments::was_given(std::string_view names) const {
  return std::any_of(arguments_.begin(), arguments_.end(), [&](const Argument& argument) {
    return argument.names == names && !argument.given.empty();
  });
}

}  // namespace eigenstep::cli
