// The list of its records that a sealed extent ends with.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/extent_header.h"
#include "format/record.h"

namespace allot::format {

/// An entry takes about this much where its record is much like the one before, and never more than
/// the second.
inline constexpr std::uint32_t usual_entry_size = 12;
inline constexpr std::uint32_t max_entry_size = 56;
inline constexpr std::uint32_t summary_trailer_size = 24;

struct SummaryEntry {
  Attributes attributes;
  std::uint64_t hash = 0;
  std::uint32_t offset = 0;
  std::uint32_t size = 0;

  bool operator==(const SummaryEntry&) const = default;
};

/// The entries of one extent so far. Each is encoded by how it differs from the one before.
class SummaryEntries {
 public:
  explicit SummaryEntries(std::uint32_t first_offset)
      : first_offset_(first_offset), end_(first_offset) {}

  /// After this, one append() allocates nothing.
  void reserve_one();
  /// In the order of their offsets.
  void append(const SummaryEntry& entry);

  /// In bytes.
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }
  /// What append() would add to that.
  [[nodiscard]] std::size_t size_of(const SummaryEntry& entry) const;
  [[nodiscard]] std::size_t ram_bytes() const { return sizeof *this + bytes_.capacity(); }
  [[nodiscard]] std::vector<SummaryEntry> decode() const;
  /// With the trailer. It goes at the very end of the extent.
  [[nodiscard]] std::string encode(StoreId store, Generation generation,
                                   std::uint32_t data_end) const;

 private:
  using Encoded = std::array<char, max_entry_size>;

  std::size_t encode_next(const SummaryEntry& entry, Encoded& bytes) const;

  std::string bytes_;
  Attributes last_;
  std::uint32_t first_offset_;
  std::uint32_t end_;
  std::uint32_t count_ = 0;
};

struct SummaryTrailer {
  std::uint32_t entries_size = 0;
  /// Rounded up. 0 for the entries of version 1.
  std::uint8_t mean_entry_size = 0;
  /// Where the records stop. A last record that reaches past it ends in the next extent.
  std::uint32_t data_end = 0;

  [[nodiscard]] std::uint32_t summary_size() const { return entries_size + summary_trailer_size; }
  [[nodiscard]] std::uint32_t about_how_many() const;
};

struct Summary {
  /// In order, without the gaps.
  std::vector<SummaryEntry> entries;
  std::uint32_t data_end = 0;
};

/// From an extent's last summary_trailer_size bytes, unchecked.
Generation generation_in_trailer(std::string_view trailer);
/// How much to read for decode_summary, from an extent's last summary_trailer_size bytes.
std::optional<SummaryTrailer> decode_summary_trailer(Generation generation,
                                                     std::uint32_t extent_size,
                                                     std::string_view bytes);
/// `bytes` ends where the extent ends, and holds at least the summary.
std::optional<Summary> decode_summary(StoreId store, const ExtentHeader& header,
                                      std::uint32_t extent_size, std::string_view bytes);

}  // namespace allot::format
