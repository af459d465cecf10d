#include "edge/settings/section.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>

#include "common/text.h"
#include "common/units.h"
#include "edge/settings/document.h"

namespace allot::edge {
namespace {

/// A string as it is, or a number spelled out.
std::optional<std::string> spelling_of(const SettingsValue& value) {
  if (value.is<std::string>()) return std::get<std::string>(value.content);
  if (value.is<std::int64_t>()) return std::to_string(std::get<std::int64_t>(value.content));
  if (value.is<double>()) return fmt::format("{}", std::get<double>(value.content));
  return std::nullopt;
}

template <typename T>
std::optional<T> parse_quantity(const Section& section, const SettingsValue* value,
                                Result<T> (*parse)(std::string_view), std::string_view example) {
  if (value == nullptr) return std::nullopt;
  const auto spelling = spelling_of(*value);
  const Result<T> parsed = parse(spelling.value_or(""));
  if (parsed) return *parsed;
  section.reject(value->name, spelling ? parsed.error().message()
                                       : fmt::format("expected something like {}", example));
  return std::nullopt;
}

}  // namespace

bool Section::has(std::string_view key) const { return present() && table_->find(key) != nullptr; }

std::vector<std::string> Section::keys() const {
  std::vector<std::string> names;
  if (!present()) return names;
  for (const SettingsValue& member : table_->members) names.push_back(member.name);
  return names;
}

bool Section::is_text(std::string_view key) const {
  return has(key) && table_->find(key)->is<std::string>();
}

SettingsValue* Section::take(std::string_view key) const {
  SettingsValue* value = present() ? table_->find(key) : nullptr;
  if (value != nullptr) value->asked_for = true;
  return value;
}

void Section::reject(std::string_view key, std::string_view why) const {
  const SettingsValue* value = has(key) ? table_->find(key) : table_;
  const std::uint32_t line = value != nullptr ? value->line : 1;
  std::string name = common::printable(common::shorten(key, 80));
  if (line == 0 || document_->file.empty()) {
    std::ranges::replace(name, '_', '-');
    name.insert(0, "--");
  } else {
    name = fmt::format("{}:{}: {}", document_->file.string(), line, name);
  }
  document_->problems.emplace_back(line, fmt::format("{}: {}", name, why));
}

std::optional<std::string> Section::text(std::string_view key) const {
  const SettingsValue* value = take(key);
  if (value == nullptr) return std::nullopt;
  if (value->is<std::string>()) return std::get<std::string>(value->content);
  reject(key, "expected text in quotes");
  return std::nullopt;
}

std::optional<std::string> Section::choice(std::string_view key,
                                           const std::vector<std::string>& choices) const {
  auto chosen = text(key);
  if (!chosen || std::ranges::find(choices, *chosen) != choices.end()) return chosen;
  reject(key, fmt::format("{} is not one of {}", common::quote(*chosen), fmt::join(choices, ", ")));
  return std::nullopt;
}

std::optional<bool> Section::boolean(std::string_view key) const {
  const SettingsValue* value = take(key);
  if (value == nullptr) return std::nullopt;
  if (value->is<bool>()) return std::get<bool>(value->content);
  reject(key, "expected true or false, without quotes");
  return std::nullopt;
}

std::optional<std::int64_t> Section::integer(std::string_view key, std::int64_t least,
                                             std::int64_t most) const {
  const SettingsValue* value = take(key);
  if (value == nullptr) return std::nullopt;
  const std::string digits = spelling_of(*value).value_or("");
  std::int64_t whole = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), whole);
  if (error == std::errc{} && *end == '\0' && whole >= least && whole <= most) return whole;
  reject(key, fmt::format("expected a whole number from {} to {}", least, most));
  return std::nullopt;
}

std::optional<double> Section::number(std::string_view key, double least, double most) const {
  const SettingsValue* value = take(key);
  if (value == nullptr) return std::nullopt;
  const auto parsed = common::parse_number(spelling_of(*value).value_or(""));
  if (parsed && *parsed >= least && *parsed <= most) return *parsed;
  reject(key, fmt::format("expected a number from {} to {}", least, most));
  return std::nullopt;
}

std::optional<std::uint64_t> Section::size(std::string_view key) const {
  return parse_quantity(*this, take(key), &common::parse_size, "\"512MiB\"");
}

std::optional<std::chrono::milliseconds> Section::duration(std::string_view key) const {
  return parse_quantity(*this, take(key), &common::parse_duration, "\"30s\"");
}

std::optional<std::string> Section::path(std::string_view key) const {
  auto name = text(key);
  if (!name) return std::nullopt;
  if (name->empty() || name->find('\0') != std::string::npos) {
    reject(key, "expected the name of a file or folder");
    return std::nullopt;
  }
  if (table_->find(key)->line == 0) return name;
  return (document_->file.parent_path() / *name).string();
}

std::vector<std::string> Section::texts(std::string_view key) const {
  const SettingsValue* value = take(key);
  if (value == nullptr) return {};
  if (value->is<std::string>()) return {std::get<std::string>(value->content)};
  if (!value->is<SettingsValue::List>() ||
      !std::ranges::all_of(value->members, &SettingsValue::is<std::string>)) {
    reject(key, R"(expected a list of texts, such as ["a", "b"])");
    return {};
  }
  std::vector<std::string> list;
  list.reserve(value->members.size());
  for (const SettingsValue& member : value->members) {
    list.push_back(std::get<std::string>(member.content));
  }
  return list;
}

std::vector<AddressRange> Section::address_ranges(std::string_view key) const {
  std::vector<AddressRange> ranges;
  for (const std::string& each : texts(key)) {
    if (const auto range = AddressRange::parse(each)) {
      ranges.push_back(*range);
    } else {
      reject(key, common::quote(each) + " is not an address or a range, such as 10.0.0.0/8");
    }
  }
  return ranges;
}

Section Section::table(std::string_view key) const {
  SettingsValue* value = take(key);
  if (value != nullptr && !value->is<SettingsValue::Table>()) {
    reject(key, fmt::format("expected a table, written [{}]", key));
    value->members.clear();
    value = nullptr;
  }
  return {*document_, value};
}

std::vector<Section> Section::tables(std::string_view key) const {
  SettingsValue* value = take(key);
  if (value == nullptr) return {};
  if (!value->is<SettingsValue::List>() ||
      !std::ranges::all_of(value->members, &SettingsValue::is<SettingsValue::Table>)) {
    reject(key, fmt::format("expected tables, each written [[{}]]", key));
    value->members.clear();
  }
  std::vector<Section> sections;
  sections.reserve(value->members.size());
  for (SettingsValue& member : value->members) sections.emplace_back(*document_, &member);
  return sections;
}

std::vector<std::pair<std::string, Section>> Section::named_tables(std::string_view key) const {
  // Its owner has read it as a short form, as of `origin`.
  if (is_text(key) && table_->find(key)->asked_for) return {};
  SettingsValue* value = take(key);
  if (value == nullptr) return {};
  if (!value->is<SettingsValue::Table>() ||
      !std::ranges::all_of(value->members, &SettingsValue::is<SettingsValue::Table>)) {
    reject(key, fmt::format("expected named tables, each written [{}.NAME]", key));
    value->members.clear();
  }
  std::vector<std::pair<std::string, Section>> sections;
  for (SettingsValue& member : value->members) {
    member.asked_for = true;
    sections.emplace_back(member.name, Section(*document_, &member));
  }
  return sections;
}

}  // namespace allot::edge
