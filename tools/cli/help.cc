#include "cli/help.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <sstream>

namespace allot::cli {
namespace {

/// Goes on from `line`, and indents later lines as far.
std::string wrap(std::string line, const std::string& paragraph) {
  constexpr std::size_t screen_width = 80;
  const auto indent = line.size();
  std::string text;
  std::istringstream words(paragraph);
  for (std::string word; words >> word;) {
    if (line.size() > indent && line.size() + 1 + word.size() > screen_width) {
      text += std::exchange(line, std::string(indent, ' ')) + '\n';
    }
    line += line.size() > indent ? ' ' + word : word;
  }
  return text + line + '\n';
}

std::string wrap_paragraphs(std::string_view paragraphs) {
  std::string text;
  std::istringstream lines{std::string(paragraphs)};
  for (std::string paragraph; std::getline(lines, paragraph);) text += '\n' + wrap("", paragraph);
  return text;
}

}  // namespace

std::string synopsis(const Command& command) {
  std::vector<std::string> words;
  bool has_options = false;
  for (const auto& parameter : command.parameters) {
    if (parameter.required) {
      words.push_back(label(parameter));
    } else if (parameter.is_option()) {
      has_options = true;
    } else {
      words.push_back('[' + parameter.name + ']');
    }
  }
  if (has_options) words.emplace_back("[OPTIONS]");
  return fmt::format("{}", fmt::join(words, " "));
}

std::string label(const Parameter& parameter) {
  return parameter.value.empty() ? parameter.name : parameter.name + ' ' + parameter.value;
}

std::string explanation(const Parameter& parameter) {
  if (parameter.choices.empty()) return parameter.help;
  return fmt::format("{}. One of: {}", parameter.help, fmt::join(parameter.choices, ", "));
}

std::string overview_help(const std::vector<Command>& commands) {
  auto text = fmt::format("allot: {}\n\nUsage: allot COMMAND [ARGUMENTS]\n\nCommands:\n", tagline);
  for (const auto& command : commands)
    text += wrap(fmt::format("  {:9}", command.name), command.summary);
  return text + wrap_paragraphs(conventions) +
         "\nSee allot COMMAND --help and allot --version, or try allot demo.\n";
}

std::string command_help(const Command& command) {
  auto text = fmt::format("Usage: allot {} {}\n", command.name, synopsis(command));
  text += wrap_paragraphs(command.summary + ".\n" + command.details) + '\n';
  std::size_t width = 0;
  for (const auto& parameter : command.parameters) width = std::max(width, label(parameter).size());
  for (const auto& parameter : command.parameters) {
    text += wrap(fmt::format("  {:{}}  ", label(parameter), width), explanation(parameter));
  }
  if (!command.examples.empty()) text += "\nExamples:\n";
  for (const auto& example : command.examples) text += "  " + example + '\n';
  return text;
}

}  // namespace allot::cli
