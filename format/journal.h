// What the logs of objects cannot say for themselves: which of their records are dead, which
// directories exist, and which extents are free or retired.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "format/ids.h"

namespace allot::format {

/// Records of one extent that were replaced or removed.
struct Removals {
  Generation generation{};
  std::vector<std::uint32_t> offsets;

  bool operator==(const Removals&) const = default;
};

struct StoredSettings {
  std::uint64_t min_capacity = 0;
  /// All ones: none.
  std::uint64_t max_capacity = 0;
  double weight = 0;
  double head_share = 0;
  std::uint64_t horizon_seconds = 0;
  std::uint64_t freshness_seconds = 0;
  std::string policy;

  bool operator==(const StoredSettings&) const = default;
};

/// Replaces any earlier entry with this name. Records with the earlier id are then dead.
struct DirectoryEntry {
  DirectoryId id{};
  std::string name;
  std::optional<StoredSettings> settings{};

  bool operator==(const DirectoryEntry&) const = default;
};

/// An extent that is never read or written again.
struct Retirement {
  ExtentId extent{};

  bool operator==(const Retirement&) const = default;
};

/// No directory has this name any more.
struct Drop {
  std::string name;

  bool operator==(const Drop&) const = default;
};

/// Every use of the extent up to this generation has ended, whatever its header says.
struct Free {
  ExtentId extent{};
  Generation generation{};

  bool operator==(const Free&) const = default;
};

inline constexpr std::size_t free_entry_size = 13;

using JournalEntry = std::variant<Removals, DirectoryEntry, Retirement, Drop, Free>;

/// The value of one journal record.
struct JournalPage {
  /// Counts up from 1.
  std::uint64_t serial = 0;
  /// The last page that was durable when this one was written.
  std::uint64_t durable = 0;
  /// The pages from one that opens a snapshot to one that closes it replace all before them.
  bool opens_snapshot = false;
  bool closes_snapshot = false;
  std::vector<JournalEntry> entries{};

  bool operator==(const JournalPage&) const = default;
};

inline constexpr std::size_t journal_page_header_size = 17;

std::size_t encoded_size(const JournalEntry& entry);
std::string encode_journal_page(const JournalPage& page);
std::optional<JournalPage> decode_journal_page(std::string_view bytes);

}  // namespace allot::format
