// Appended bytes on their way to the device. Every write to the data file goes through here.
//
// A log fills one chunk at a time without a lock, and publishes how far it has got. Writing and
// reading look only at what is published. A chunk stays until the device has all of it, so a write
// that fails loses nothing.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "io/device.h"
#include "log/extent_table.h"
#include "log/ram_plan.h"
#include "util/mutex.h"
#include "util/spare_memory.h"

namespace allot::log {

struct Chunk {
  /// How many bytes at its start may be read. It waits for the late copies among them.
  [[nodiscard]] std::uint32_t published() const;

  ExtentId extent{};
  format::Generation generation{};
  /// In the extent.
  std::uint32_t start = 0;
  std::uint32_t capacity = 0;
  std::unique_ptr<char[]> bytes;
  std::atomic<std::uint32_t> filled{0};
  /// See LateCopies.
  std::atomic<std::uint32_t> late_copies{0};
  std::atomic<bool> closed{false};
  /// Once closed: its extent takes no more records.
  bool is_last = false;
  /// It holds records that were durable elsewhere, so it is kept until a sync has succeeded.
  std::atomic<bool> moved_but_unsynced{false};
  std::uint32_t written = 0;
};

/// Thread-safe.
class WriteBuffers {
 public:
  /// It must outlive its chunks.
  WriteBuffers(io::Device& device, ExtentTable& extents, const RamPlan& ram = {});

  /// `ledger` is asked before chunks are written, and what it returns is written ahead of them.
  /// For before any other thread uses this.
  using Ledger = std::function<std::string()>;
  void keep_ledger(Ledger ledger) { ledger_ = std::move(ledger); }

  /// By address.
  using Chunks = std::map<std::uint64_t, std::shared_ptr<Chunk>>;
  using NewChunk = Chunks::node_type;

  /// Takes all the memory that open_chunk needs, for at least `size` bytes from `start` on.
  NewChunk make_chunk(std::uint32_t start, std::uint32_t size);
  std::shared_ptr<Chunk> open_chunk(NewChunk made, ExtentId extent);
  void close_chunk(Chunk& chunk, bool is_last = false);
  /// Bytes in closed chunks.
  [[nodiscard]] std::uint64_t backlog() const { return backlog_; }

  /// Bytes in chunks that are kept until a sync has succeeded.
  [[nodiscard]] std::uint64_t moved_but_unsynced_bytes() const { return moved_but_unsynced_bytes_; }

  /// All that it has taken, spare chunks included.
  [[nodiscard]] std::uint64_t ram_bytes() const { return spares_.bytes(); }

  /// Fills the end of `into` with what is not on the device yet, and returns how many bytes at its
  /// start are. None if the extent has been reused meanwhile.
  std::optional<std::size_t> read(ExtentId extent, std::uint32_t offset, std::span<char> into);

  /// The chunks with moved records, which a failed sync may have lost on the device. None if no
  /// sync has ever failed. It may wait for a write.
  std::optional<std::vector<std::shared_ptr<const Chunk>>> in_doubt();

  // These try a failed write once more, and return 0 or an errno.

  /// An extent whose write fails becomes suspect.
  int write_closed();
  int write_all();
  /// Writes outside the logs. Each write's error is set.
  int write_now(std::span<io::Write> batch);
  int write_now(io::Write write) { return write_now({&write, 1}); }

  /// Tries once: a second sync may succeed with the data gone. After a failure the next write_all
  /// writes the chunks with moved records again. Writes go on meanwhile, but it and discard() are
  /// for one thread.
  int sync();
  bool has_unsynced_writes();
  /// Whether the last attempt to write chunks left some unwritten.
  [[nodiscard]] bool failing() const { return failing_; }

  /// Forgets the chunks of extents that are released or retired.
  void discard_released();
  /// Forgets those of any extent whose log has closed them.
  void discard(ExtentId extent);

  [[nodiscard]] std::uint64_t written_bytes() const { return written_bytes_; }
  [[nodiscard]] std::uint64_t errors() const { return errors_; }

 private:
  int write_chunks(bool open_ones_too) ALLOT_REQUIRES(write_mutex_);
  int write_batch(std::span<io::Write> batch) ALLOT_REQUIRES(write_mutex_);
  int rewrite_moves() ALLOT_REQUIRES(write_mutex_);
  void keep_until_synced(const std::shared_ptr<Chunk>& chunk) ALLOT_REQUIRES(write_mutex_);
  void count_unsynced_moves() ALLOT_REQUIRES(write_mutex_);
  template <typename Chosen>
  void discard_if(Chosen chosen);
  void retire_written(const std::vector<std::shared_ptr<Chunk>>& chunks)
      ALLOT_REQUIRES(write_mutex_);

  io::Device* device_;
  ExtentTable* extents_;
  Ledger ledger_;

  const std::uint32_t open_chunk_budget_;
  util::SpareMemory spares_;

  /// Taken before mutex_. Also guards the device's writes and Chunk::written.
  util::Mutex write_mutex_;
  std::vector<std::shared_ptr<Chunk>> unsynced_moves_ ALLOT_GUARDED_BY(write_mutex_);
  bool moves_were_lost_ ALLOT_GUARDED_BY(write_mutex_) = false;
  bool unsynced_ ALLOT_GUARDED_BY(write_mutex_) = false;

  util::Mutex mutex_;
  Chunks chunks_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<std::uint32_t> open_chunks_{0};

  std::atomic<std::uint64_t> backlog_{0};
  std::atomic<std::uint64_t> moved_but_unsynced_bytes_{0};
  std::atomic<std::uint64_t> written_bytes_{0};
  std::atomic<std::uint64_t> errors_{0};
  std::atomic<bool> failing_{false};
  std::atomic<bool> sync_has_failed_{false};
};

}  // namespace allot::log
