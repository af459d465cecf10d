// For a store that is open read-only. A writer may move its records and reuse their extents at any
// time, and this finds them again. It gives only the versions that the store had when it was
// opened.
//
// A pass reads the extents' headers, and whatever was appended since the last one. A record that
// moves during a pass may slip through it, so a search gives up only after several.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <unordered_map>
#include <vector>

#include "log/extent_table.h"
#include "log/layout.h"
#include "log/medium.h"
#include "util/mutex.h"

namespace allot::log {

/// Thread-safe.
class MovedRecords {
 public:
  /// Told of the records that a pass finds in one extent.
  using Visit = std::function<void(const format::ExtentHeader&, std::vector<format::SummaryEntry>)>;

  MovedRecords(const Layout& layout, io::Device& device, const Disk& disk,
               const ExtentTable& extents)
      : layout_(layout), device_(device), disk_(disk), table_(extents) {}

  // For recovery, before any other thread uses it.

  /// Recovery has read the extent up to there.
  void note_read(ExtentId extent, format::Generation generation, std::uint32_t offset);
  /// The store may serve this record.
  void note_held(const format::SummaryEntry& record);
  /// For each of several places that have one record, or one key. Any of them may be the last to
  /// go.
  void note_copy(const format::Attributes& attributes, const Location& location);
  /// Finds what was moved while recovery read the extents.
  void catch_up(const Visit& visit);

  /// For a record that does not verify at `stale`.
  std::optional<Loaded> load(const Location& stale);
  /// Of all that it was told the directory holds. Some may come twice.
  std::vector<std::uint64_t> key_hashes(format::DirectoryId directory);

  [[nodiscard]] std::size_t ram_bytes();

 private:
  struct Progress {
    format::Generation generation{};
    std::uint32_t read_to = 0;
  };
  struct Held {
    std::uint64_t hash = 0;
    format::Version version{};

    auto operator<=>(const Held&) const = default;
  };
  struct HeldKeys {
    std::vector<Held> keys;
    bool is_sorted = false;
  };
  struct Copy {
    format::Attributes attributes;
    Location location;
  };
  using Continuations = std::unordered_map<format::Generation, Continuation>;

  /// Whether any extent has begun or ended since the last one. `after_each` runs for each extent
  /// that it reads.
  bool pass(const Visit& visit, const std::function<void()>& after_each = {})
      ALLOT_REQUIRES(mutex_);
  [[nodiscard]] std::vector<SurveyedExtent> with_new_records(
      std::vector<SurveyedExtent> extents) const ALLOT_REQUIRES(mutex_);
  void read_on(const SurveyedExtent& extent, const Continuations& continuations, const Visit& visit)
      ALLOT_REQUIRES(mutex_);
  void keep_found() ALLOT_REQUIRES(mutex_);
  bool is_held(const Copy& copy) ALLOT_REQUIRES(mutex_);
  [[nodiscard]] bool is_long_gone(const Location& location) const ALLOT_REQUIRES(mutex_);
  [[nodiscard]] std::optional<Loaded> read(const Location& location) const;

  const Layout& layout_;
  io::Device& device_;
  const Disk& disk_;
  const ExtentTable& table_;
  util::Mutex mutex_;
  /// By extent.
  std::vector<Progress> progress_ ALLOT_GUARDED_BY(mutex_);
  std::uint64_t passes_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// The pass that has missed each, for the last few passes.
  std::unordered_map<format::Generation, std::uint64_t> ended_ ALLOT_GUARDED_BY(mutex_);
  std::unordered_map<format::DirectoryId, HeldKeys> held_ ALLOT_GUARDED_BY(mutex_);
  format::Version newest_held_ ALLOT_GUARDED_BY(mutex_){};
  /// Not yet compared with what is held.
  std::vector<Copy> found_ ALLOT_GUARDED_BY(mutex_);
  /// By hash, in the order in which they were seen.
  std::unordered_map<std::uint64_t, std::vector<Location>> copies_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::log
