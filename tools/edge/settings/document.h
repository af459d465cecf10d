// A settings file as a tree of plain values, and the problems found in it.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "edge/settings/section.h"

namespace allot::edge {

struct SettingsValue {
  struct Table {};
  struct List {};

  std::variant<Table, List, std::string, std::int64_t, double, bool> content{};
  /// Its key in its table.
  std::string name{};
  /// 0 for a value from the command line.
  std::uint32_t line = 0;
  /// Of a table or a list.
  std::vector<SettingsValue> members{};
  bool asked_for = false;

  template <typename T>
  [[nodiscard]] bool is() const {
    return std::holds_alternative<T>(content);
  }
  SettingsValue* find(std::string_view key);
};

/// Refuses one that is too large, or is UTF-16.
Result<std::string> read_settings_text(const std::filesystem::path& file);

struct SettingsDocument {
  /// Empty if all comes from the command line.
  std::filesystem::path file{};
  SettingsValue root{};
  /// Lines and messages.
  std::vector<std::pair<std::uint32_t, std::string>> problems{};

  static Result<SettingsDocument> load(const std::filesystem::path& file);
  static Result<SettingsDocument> parse(std::string_view toml, const std::filesystem::path& file);

  /// Sets a key from the command line, in place of the file's.
  void set_flag(std::string_view key, std::string value);
  Section top() { return {*this, &root}; }
  /// Once all have read their keys: every problem, a line each, in the file's order.
  Status verdict();
};

}  // namespace allot::edge
