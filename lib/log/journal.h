// Writes the journal: see "Journal" in format/README.md.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <vector>

#include "format/journal.h"
#include "log/journal_reader.h"
#include "log/log.h"
#include "util/mutex.h"

namespace allot::log {

/// From free() to durable_serial() it is the checkpointer's alone. The rest is thread-safe.
class Journal {
 public:
  using Directories = std::function<std::vector<format::DirectoryEntry>()>;

  Journal(ExtentTable& extents, WriteBuffers& buffers, LogWriter& writer)
      : extents_(extents), buffers_(buffers), writer_(writer) {}

  /// Takes over from what is on disk. The first write is a snapshot, and replaces `extents`.
  void resume(JournalContents contents, std::span<const ExtentId> extents);

  /// The record that replaces this one, if any, must be in the write buffers already. It cannot
  /// fail: without the memory to name the record, it marks the extent.
  void remove(ExtentId extent, std::uint32_t offset);
  /// For the compactor to find out which of its records have left the index, and name them.
  void mark_unnamed_removals(ExtentId extent);
  /// How often an extent was marked, and how many of those marks have been dealt with.
  [[nodiscard]] std::uint64_t marks() const { return marks_; }
  void settle_marks(std::uint64_t marks) { settled_marks_ = marks; }
  [[nodiscard]] bool has_unnamed_removals() const { return settled_marks_ != marks_; }
  /// As remove(), but it may run out of memory.
  void name_removal(format::Place place);
  /// For a directory or a drop. `growth` is how much larger a snapshot has become by it.
  void record(format::JournalEntry entry, std::int64_t growth);
  void add_directory_bytes(std::int64_t bytes) { directory_bytes_ += bytes; }
  [[nodiscard]] std::uint64_t directory_bytes() const { return directory_bytes_; }

  /// What was moved out of it must be in the write buffers already.
  void retire(ExtentId extent);

  /// For the next write(). What was moved out of it must be durable already.
  void free(ExtentId extent, format::Generation generation);
  /// The header that `generation` wrote or erased is durable, so none before it can be found.
  void forget_frees(ExtentId extent, format::Generation generation);
  /// The extent is free for good, so its removals no longer matter.
  void forget(format::Generation generation);

  /// Settles what the next write() holds. Later removals wait, as their replacements may not be
  /// durable by then.
  void cut();
  [[nodiscard]] bool has_work() const { return !staged_.empty() || snapshot_owed_; }
  /// Appends pages to both mirrors, and returns their size. None if too few extents were free.
  std::optional<std::uint64_t> write(const Directories& directories);
  /// After the sync. Returns the extents that a snapshot has replaced.
  ExtentList commit();
  /// After a failure: the next write starts afresh, in other extents.
  void abandon();
  /// Makes the next checkpoint leave all the extents that the journal is in now.
  void move() { snapshot_owed_ = true; }

  [[nodiscard]] std::uint64_t durable_serial() const { return durable_serial_; }
  /// How many extents must stay free for the next write.
  [[nodiscard]] std::uint32_t reserve_per_mirror() const;
  [[nodiscard]] std::uint32_t reserve() const { return 2 * reserve_per_mirror(); }
  /// How many dead records it names, in 4 bytes of RAM each.
  [[nodiscard]] std::uint64_t removals() const { return removal_count_; }
  [[nodiscard]] std::uint32_t extents_held() const { return extents_held_; }

 private:
  using Removed = std::map<format::Generation, std::vector<std::uint32_t>>;

  [[nodiscard]] std::uint64_t snapshot_bytes() const;
  [[nodiscard]] bool is_outside_its_zones() const;
  std::vector<format::JournalEntry> snapshot(const Directories& directories) const;
  bool write_pages(std::vector<format::JournalEntry> entries, bool is_snapshot);
  bool write_page(format::JournalPage& page);

  ExtentTable& extents_;
  WriteBuffers& buffers_;
  LogWriter& writer_;

  util::Mutex mutex_;
  Removed pending_removals_ ALLOT_GUARDED_BY(mutex_);
  std::vector<format::JournalEntry> pending_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<std::uint64_t> removal_count_{0};
  std::atomic<std::uint64_t> directory_bytes_{0};
  std::atomic<std::uint32_t> free_count_{0};
  std::atomic<std::uint32_t> extents_held_{0};
  std::atomic<std::uint64_t> marks_{0};
  std::atomic<std::uint64_t> settled_marks_{0};

  /// Left over if a cut ran out of memory.
  Removed cutting_;
  Removed removed_;
  std::set<ExtentId> retired_;
  std::map<ExtentId, format::Generation> freed_;
  std::vector<format::JournalEntry> staged_;
  std::array<Log, 2> mirrors_;
  /// They hold durable pages, and go once a snapshot is durable.
  ExtentList replaced_;
  bool needs_snapshot_ = true;
  bool snapshot_owed_ = false;
  bool writing_snapshot_ = false;
  std::uint64_t written_ = 0;
  std::uint64_t serial_ = 0;
  std::uint64_t durable_serial_ = 0;
};

}  // namespace allot::log
