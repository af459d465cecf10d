#include "cli/parse.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "cli/shared.h"

namespace allot::cli {
namespace {

common::Failure misuse(const Command& command, std::string_view problem) {
  return common::Failure(fmt::format("{}; see allot {} --help", problem, command.name));
}

void check_value(const Parameter& parameter, const std::string& value) {
  if (value.empty()) throw common::Failure(parameter.name + " is empty");
  const auto& choices = parameter.choices;
  if (choices.empty() || std::ranges::find(choices, value) != choices.end()) return;
  throw common::Failure(fmt::format("{}: {} is not one of {}", parameter.name, common::quote(value),
                                    fmt::join(choices, ", ")));
}

}  // namespace

std::optional<Arguments> parse(const Command& command, const std::vector<std::string>& words) {
  CLI::App app;
  app.allow_extras();
  for (const auto& parameter : command.parameters) {
    if (parameter.is_flag()) {
      app.add_flag(parameter.name)->disable_flag_override();
    } else {
      app.add_option(parameter.name)
          ->type_name(parameter.value)
          ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
    }
  }
  try {
    app.parse(std::vector(words.rbegin(), words.rend()));
  } catch (const CLI::CallForHelp&) {
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    throw misuse(command, error.what());
  }
  for (const auto& word : app.remaining()) {
    if (word == "--") continue;
    throw misuse(command, common::quote(word) + (word.starts_with('-') ? " is not an option"
                                                                       : " is one word too many"));
  }

  Arguments::Values values;
  for (const auto& parameter : command.parameters) {
    const auto& given = app.get_option(parameter.name)->results();
    if (given.empty() && parameter.required) throw misuse(command, parameter.name + " is missing");
    if (given.empty()) continue;
    check_value(parameter, given.back());
    if (given.size() > 1) {
      complain(fmt::format("{} is given {} times; only the last counts{}", parameter.name,
                           given.size(),
                           parameter.is_flag() ? "" : ": " + common::quote(given.back())));
    }
    values[parameter.name] = given.back();
  }
  return Arguments(std::move(values));
}

}  // namespace allot::cli
