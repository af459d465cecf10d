#include "trace/line_layout.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/text.h"

namespace allot::trace {
namespace {

constexpr std::size_t longest_pattern = 4096;
constexpr std::string_view blanks = " \t";

std::size_t past_blanks(std::string_view text, std::size_t at) {
  return std::min(text.find_first_not_of(blanks, at), text.size());
}

/// Where the pattern's `text` ends, if the line has it at `at`.
std::optional<std::size_t> match_text(std::string_view line, std::size_t at,
                                      std::string_view text) {
  for (const char wanted : text) {
    const auto next = wanted == ' ' ? past_blanks(line, at)
                                    : at + (at < line.size() && line[at] == wanted ? 1 : 0);
    if (next == at) return std::nullopt;
    at = next;
  }
  return at;
}

/// nginx writes several addresses or times as "a, b", and those after a redirect as "a : b".
bool is_inside_list(std::string_view line, std::size_t blank) {
  const auto before = line.substr(0, blank);
  return before.ends_with(',') || before.ends_with(" :") || line.substr(blank).starts_with(" : ");
}

/// Takes "$name" or "${name}" from the front. Empty if neither is there.
std::string_view take_variable(std::string_view& pattern) {
  constexpr std::string_view letters =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";
  const bool has_braces = pattern.starts_with("${");
  const auto rest = pattern.substr(has_braces ? 2 : 1);
  const auto name = rest.substr(0, rest.find_first_not_of(letters));
  if (name.empty() || (has_braces && !rest.substr(name.size()).starts_with('}'))) return {};
  pattern = rest.substr(name.size() + (has_braces ? 1 : 0));
  return name;
}

/// Takes one character from the front, or an escape of nginx's configuration.
char take_character(std::string_view& pattern) {
  const bool is_escape = pattern.starts_with("\\t") || pattern.starts_with("\\\"");
  const char character = pattern[is_escape ? 1 : 0];
  pattern.remove_prefix(is_escape ? 2 : 1);
  return is_escape && character == 't' ? '\t' : character;
}

}  // namespace

Result<LineLayout> LineLayout::parse(std::string_view pattern, Reach reach) {
  const auto refuse = [](const std::string& problem) {
    return Error(ErrorCode::invalid_argument, problem);
  };
  if (pattern.size() > longest_pattern) return refuse("is over the limit of 4 KiB");
  LineLayout layout;
  layout.reach_ = reach;
  auto& variables = layout.variables_;
  for (pattern = common::trim(pattern); !pattern.empty();) {
    auto& text = variables.empty() ? layout.text_before_ : variables.back().text_after;
    if (!pattern.starts_with('$')) {
      const char character = take_character(pattern);
      if (character != ' ' || !text.ends_with(' ')) text += character;
      continue;
    }
    constexpr std::string_view uri_in_pieces = "$uri$is_args$args";
    const bool is_in_pieces = pattern.starts_with(uri_in_pieces);
    if (is_in_pieces) pattern.remove_prefix(uri_in_pieces.size());
    const auto name = is_in_pieces ? "request_uri" : take_variable(pattern);
    if (name.empty()) return refuse(common::quote(pattern) + " does not start with a variable");
    if (!variables.empty() && text.empty() && name != "request_uri" && name != "uri") {
      return refuse(fmt::format("nothing shows where ${} ends and ${} starts; write one variable",
                                variables.back().name, name));
    }
    variables.push_back({.name = std::string(name)});
    if (name == "time_local") variables.back().spaces = 1;
    if (name == "request") variables.back().spaces = 2;
  }
  return layout;
}

std::vector<std::string_view> LineLayout::variables() const {
  std::vector<std::string_view> names;
  names.reserve(variables_.size());
  for (const auto& variable : variables_) names.emplace_back(variable.name);
  return names;
}

std::optional<LineLayout::Cut> LineLayout::cut(const Variable& variable,
                                               std::string_view rest) const {
  const std::string_view text = variable.text_after;
  const bool is_last = &variable == &variables_.back();
  if (text.empty() && !is_last) {  // A path follows.
    const auto slash = rest.find('/');
    return slash == std::string_view::npos ? std::nullopt : std::optional(Cut{slash, slash});
  }
  const bool ends_at_blank = text.empty() || text.starts_with(' ');
  std::size_t spaces = variable.spaces;
  for (std::size_t at = 0; at < rest.size();) {
    if (ends_at_blank && (rest[at] == ' ' || rest[at] == '\t')) {
      if (spaces > 0) {
        --spaces;
      } else if (!is_inside_list(rest, at)) {
        if (const auto next = match_text(rest, at, text)) return Cut{at, *next};
        if (reach_ == Reach::one_word) return std::nullopt;
      }
      at = past_blanks(rest, at);
      continue;
    }
    if (!ends_at_blank && rest[at] == text.front()) {
      if (const auto next = match_text(rest, at, text)) return Cut{at, *next};
    }
    at += rest[at] == '\\' && text.starts_with('"') ? 2 : 1;
  }
  return text.empty() ? std::optional(Cut{rest.size(), rest.size()}) : std::nullopt;
}

std::string LineLayout::split(std::string_view line, std::vector<std::string_view>& values) const {
  values.clear();
  line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
  const auto start = match_text(line, 0, text_before_);
  if (!start) return "the line does not start with " + common::quote(text_before_);
  line.remove_prefix(*start);
  for (const auto& variable : variables_) {
    const auto found = cut(variable, line);
    if (!found) {
      return fmt::format("${} is not followed by {} in {}", variable.name,
                         common::quote(variable.text_after.empty() ? "/" : variable.text_after),
                         common::quote(line));
    }
    values.push_back(common::trim(line.substr(0, found->value_end)));
    line.remove_prefix(found->next);
  }
  return {};
}

}  // namespace allot::trace
