// The list of its records that a sealed extent ends with.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/extent_header.h"
#include "format/record.h"

namespace allot::format {

inline constexpr std::uint32_t summary_entry_size = 32;
inline constexpr std::uint32_t summary_trailer_size = 24;

struct SummaryEntry {
  Attributes attributes;
  std::uint64_t hash = 0;
  /// Not stored: each record starts where the one before it ends.
  std::uint32_t offset = 0;
  std::uint32_t size = 0;

  bool operator==(const SummaryEntry&) const = default;
};

inline std::uint32_t encoded_entry_size(const Attributes& attributes) {
  return summary_entry_size + (attributes.extended() ? extension_size : 0);
}

struct SummaryTrailer {
  std::uint32_t entries_size = 0;
  /// Where the records stop. A last record that reaches past it ends in the next extent.
  std::uint32_t data_end = 0;

  [[nodiscard]] std::uint32_t summary_size() const { return entries_size + summary_trailer_size; }
};

struct Summary {
  /// In order, without the gaps.
  std::vector<SummaryEntry> entries;
  std::uint32_t data_end = 0;
};

void append_summary_entry(std::string& entries, const SummaryEntry& entry);
/// Appends the trailer. The result goes at the very end of the extent.
std::string encode_summary(StoreId store, Generation generation, std::string entries,
                           std::uint32_t data_end);

/// From an extent's last summary_trailer_size bytes, unchecked.
Generation generation_in_trailer(std::string_view trailer);
/// How much to read for decode_summary, from an extent's last summary_trailer_size bytes.
std::optional<SummaryTrailer> decode_summary_trailer(Generation generation,
                                                     std::uint32_t extent_size,
                                                     std::string_view bytes);
/// `bytes` ends where the extent ends, and holds at least the summary.
std::optional<Summary> decode_summary(StoreId store, const ExtentHeader& header,
                                      std::uint32_t extent_size, std::string_view bytes);
/// Entries without a trailer, the first of them at `offset`.
std::optional<std::vector<SummaryEntry>> decode_summary_entries(std::string_view entries,
                                                                std::uint32_t offset);

}  // namespace allot::format
