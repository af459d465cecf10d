#include "edge/settings/document.h"

#include <allot/limits.h>
#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "common/text.h"

namespace allot::edge {
namespace {

constexpr std::size_t max_settings_size = 16 * MiB;

// Recursion here is bounded by the parser's limit on nesting.
// NOLINTNEXTLINE(misc-no-recursion)
SettingsValue from_toml(const toml::node& node, std::string_view name) {
  SettingsValue value{.name = std::string(name), .line = std::max(node.source().begin.line, 1U)};
  if (const auto* table = node.as_table()) {
    for (const auto& [key, member] : *table) value.members.push_back(from_toml(member, key.str()));
    std::ranges::stable_sort(value.members, {}, &SettingsValue::line);
  } else if (const auto* array = node.as_array()) {
    value.content = SettingsValue::List{};
    for (const toml::node& member : *array) value.members.push_back(from_toml(member, name));
  } else if (const auto* text = node.as_string()) {
    value.content = text->get();
  } else if (const auto* integer = node.as_integer()) {
    value.content = integer->get();
  } else if (const auto* number = node.as_floating_point()) {
    value.content = number->get();
  } else if (const auto* boolean = node.as_boolean()) {
    value.content = boolean->get();
  } else if (const auto* time = node.as_time()) {
    value.content = fmt::format("{:02}:{:02}", time->get().hour, time->get().minute);
  } else {
    value.content = SettingsValue::List{};  // No setting is a date, so any getter refuses this.
    value.members.push_back({.content = false, .line = value.line});
  }
  return value;
}

// NOLINTNEXTLINE(misc-no-recursion)
void report_unknown_keys(SettingsDocument& document, SettingsValue& parent) {
  for (SettingsValue& member : parent.members) {
    if (member.asked_for || parent.is<SettingsValue::List>()) {
      report_unknown_keys(document, member);
    } else {
      Section(document, &parent).reject(member.name, "there is no such setting here");
    }
  }
}

// toml++ limits the nesting of brackets, but overflows the stack on a key of very many parts.
std::optional<std::size_t> line_with_endless_key(std::string_view toml) {
  constexpr std::size_t max_dots = 1000;
  std::size_t line = 1;
  std::size_t dots = 0;
  for (const char c : toml) {
    if (c == '\n') ++line;
    if (c == '\n' || c == ',') dots = 0;
    if (c == '.') ++dots;
    if ((c == '=' || c == ']') && dots > max_dots) return line;
  }
  return std::nullopt;
}

}  // namespace

SettingsValue* SettingsValue::find(std::string_view key) {
  const auto found = std::ranges::find(members, key, &SettingsValue::name);
  return found == members.end() ? nullptr : &*found;
}

Result<std::string> read_settings_text(const std::filesystem::path& file) {
  std::ifstream in(file, std::ios::binary);
  std::string text;
  for (std::string block(64 * KiB, '\0'); in && text.size() <= max_settings_size;) {
    in.read(block.data(), static_cast<std::streamsize>(block.size()));
    text.append(block, 0, static_cast<std::size_t>(in.gcount()));
  }
  if (text.size() > max_settings_size) {
    return Error(ErrorCode::limit, file.string() + ": a settings file is at most 16 MiB");
  }
  if (!in.eof()) {
    return Error(ErrorCode::io, file.string() + ": " + std::generic_category().message(errno));
  }
  if (text.find('\0') != std::string::npos)
    return Error(ErrorCode::invalid_argument,
                 file.string() + ":1: not UTF-8 text; save it as that");
  return text;
}

Result<SettingsDocument> SettingsDocument::load(const std::filesystem::path& file) {
  const Result<std::string> text = read_settings_text(file);
  if (!text) return text.error();
  return parse(*text, file);
}

Result<SettingsDocument> SettingsDocument::parse(std::string_view toml,
                                                 const std::filesystem::path& file) {
  const auto bad = [&](std::size_t line, std::string_view why) {
    return Error(ErrorCode::invalid_argument, fmt::format("{}:{}: {}", file.string(), line, why));
  };
  if (const auto line = line_with_endless_key(toml)) return bad(*line, "the line is too complex");
  try {
    return SettingsDocument{.file = file, .root = from_toml(toml::parse(toml), "")};
  } catch (const toml::parse_error& error) {
    return bad(error.source().begin.line, error.description());
  }
}

void SettingsDocument::set_flag(std::string_view key, std::string value) {
  std::erase_if(root.members, [&](const SettingsValue& member) { return member.name == key; });
  root.members.push_back({.content = std::move(value), .name = std::string(key)});
}

Status SettingsDocument::verdict() {
  constexpr std::size_t max_shown = 20;
  report_unknown_keys(*this, root);
  if (problems.empty()) return {};
  std::ranges::sort(problems);
  problems.erase(std::unique(problems.begin(), problems.end()), problems.end());
  std::string message = problems.front().second;
  for (std::size_t i = 1; i < std::min(problems.size(), max_shown); ++i) {
    message += "\n" + problems[i].second;
  }
  if (problems.size() > max_shown) {
    message += fmt::format("\nand {} more problems", problems.size() - max_shown);
  }
  return Error(ErrorCode::invalid_argument, message);
}

}  // namespace allot::edge
