// One table of the settings file, for whoever owns its keys.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "edge/net/address.h"

namespace allot::edge {

struct SettingsValue;
struct SettingsDocument;

/// A getter returns nothing for a key that is absent. For a bad value it does the same, and
/// records a problem with the file and line. A key that nobody asks for is a problem too.
class Section {
 public:
  Section(SettingsDocument& document, SettingsValue* table) : document_(&document), table_(table) {}

  /// False for a table that is not in the file; it reads as empty.
  [[nodiscard]] bool present() const { return table_ != nullptr; }
  [[nodiscard]] bool has(std::string_view key) const;
  [[nodiscard]] std::vector<std::string> keys() const;
  [[nodiscard]] bool is_text(std::string_view key) const;

  [[nodiscard]] std::optional<std::string> text(std::string_view key) const;
  [[nodiscard]] std::optional<std::string> choice(std::string_view key,
                                                  const std::vector<std::string>& choices) const;
  [[nodiscard]] std::optional<bool> boolean(std::string_view key) const;
  [[nodiscard]] std::optional<std::int64_t> integer(std::string_view key, std::int64_t least,
                                                    std::int64_t most) const;
  [[nodiscard]] std::optional<double> number(std::string_view key, double least, double most) const;
  /// "512MiB", or a number of bytes.
  [[nodiscard]] std::optional<std::uint64_t> size(std::string_view key) const;
  /// "250ms", "5m", or a number of seconds.
  [[nodiscard]] std::optional<std::chrono::milliseconds> duration(std::string_view key) const;
  /// Relative to the settings file.
  [[nodiscard]] std::optional<std::string> path(std::string_view key) const;
  /// A list of strings, or one string.
  [[nodiscard]] std::vector<std::string> texts(std::string_view key) const;
  [[nodiscard]] std::vector<AddressRange> address_ranges(std::string_view key) const;

  /// [key]
  [[nodiscard]] Section table(std::string_view key) const;
  /// Each [[key]].
  [[nodiscard]] std::vector<Section> tables(std::string_view key) const;
  /// Each [key.NAME], with its name.
  [[nodiscard]] std::vector<std::pair<std::string, Section>> named_tables(
      std::string_view key) const;

  /// Records "FILE:LINE: KEY: why", at the table's line if the key is absent.
  void reject(std::string_view key, std::string_view why) const;

 private:
  [[nodiscard]] SettingsValue* take(std::string_view key) const;

  SettingsDocument* document_;
  SettingsValue* table_;
};

}  // namespace allot::edge
