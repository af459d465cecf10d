// Logs, which are chains of extents, and the one way to append a record to them.
//
// Invariant: an extent's summary has an entry for each record that starts in it, and its bytes are
// in the write buffers before it counts as sealed.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "format/record.h"
#include "log/late_copies.h"
#include "log/medium.h"
#include "log/write_buffers.h"

namespace allot::log {

/// Gives out versions and generations from one counter, so that each tells what came before it.
struct alignas(util::cache_line) Sequence : std::atomic<std::uint64_t> {
  using atomic::atomic;
  format::Version next_version() { return format::Version{fetch_add(1)}; }
  format::Generation next_generation() { return format::Generation{fetch_add(1)}; }
};

/// Takes versions from the sequence many at a time, to keep off its cache line. They rise, but may
/// be lower than another's earlier ones. Not thread-safe.
class Versions {
 public:
  format::Version next(Sequence& sequence) {
    if (next_ == end_) end_ = (next_ = sequence.fetch_add(together)) + together;
    return format::Version{next_++};
  }

 private:
  static constexpr std::uint64_t together = 32;

  std::uint64_t next_ = 0;
  std::uint64_t end_ = 0;
};

struct Append {
  const format::Record& record;
  std::uint64_t body_hash = 0;
  /// For the summary.
  std::uint64_t hash = 0;
  /// The kind, log and owner to give an extent that is opened for it.
  format::ExtentHeader header{};
  Owner owner = Owner::none;
  /// It may not open an extent unless more than this many are free.
  std::uint32_t keep_free = 0;
  double now = 0;
  /// It is durable elsewhere, and is being moved.
  bool moved = false;
  /// Null: all is copied at once.
  LateCopies* late = nullptr;
};

/// Not thread-safe.
class Log {
 public:
  /// Oldest first. Only the last can be open.
  [[nodiscard]] const ExtentList& extents() const { return extents_; }
  [[nodiscard]] bool is_open() const { return open_; }

  /// Takes an extent that holds records, in order of opening. An open one must be the newest.
  void adopt(const ExtentTable& table, ExtentId id);
  void remove(const ExtentTable& table, ExtentId id) {
    ALLOT_ASSERT(!open_ || id != extents_.back());
    extents_.remove(table, id);
  }

 private:
  friend class LogWriter;

  ExtentList extents_;
  bool open_ = false;
  std::shared_ptr<Chunk> chunk_;
};

/// Threads may use it side by side, each on a log of its own.
class LogWriter {
 public:
  /// `journal_reserve` says how many extents each of the journal's mirrors needs to find free.
  LogWriter(format::StoreId store, const RamPlan& ram, ExtentTable& table, WriteBuffers& buffers,
            Medium& medium, Sequence& sequence, std::function<std::uint32_t()> journal_reserve)
      : store_(store),
        largest_summary_(ram.largest_summary),
        table_(table),
        buffers_(buffers),
        medium_(medium),
        sequence_(sequence),
        journal_reserve_(std::move(journal_reserve)) {}

  /// None if it needs an extent and may not take one. Then, and if it runs out of memory, nothing
  /// changes. No other call allocates.
  std::optional<Location> append(Log& log, const Append& append);
  void seal(Log& log, double now);
  /// Seals it, and hands over all its extents.
  void take_extents(Log& log, ExtentList& taker);

 private:
  struct Fresh;

  [[nodiscard]] std::uint32_t room_in(const Extent& extent) const;
  std::optional<Fresh> prepare_extent(const Log& log, const Append& append, std::uint32_t here);
  void start_extent(Log& log, Fresh& fresh, const Append& append);
  void write(Log& log, std::string_view bytes, const Append& append, WriteBuffers::NewChunk& next);

  void close_chunk(Log& log, bool is_last);

  const format::StoreId store_;
  const std::uint64_t largest_summary_;
  ExtentTable& table_;
  WriteBuffers& buffers_;
  Medium& medium_;
  Sequence& sequence_;
  const std::function<std::uint32_t()> journal_reserve_;
};

}  // namespace allot::log
