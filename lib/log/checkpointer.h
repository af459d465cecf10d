// Makes what was appended durable, and only then frees extents: see "Order of writes" in
// format/README.md.
//
// A checkpoint needs two syncs: one for its records, and one for what follows from them, which is
// journal pages and summaries. Checkpoints overlap, so that each round of the
// checkpointer has one sync, which is the second of one checkpoint and the first of the next.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>
#include <vector>

#include "allocator/write_budget.h"
#include "format/superblock.h"
#include "log/volume.h"
#include "util/agent.h"

namespace allot::log {

/// Thread-safe. No lock is held while it writes or syncs.
class Checkpointer {
 public:
  Checkpointer(Volume& volume, const format::Superblock& superblock, allocator::WriteBudget& budget,
               Journal::Directories directories);

  /// Gives it a thread, which also flushes by the clock unless the interval is 0.
  void start(std::chrono::milliseconds flush_interval);
  void stop() { agent_.stop(); }

  /// A round is due once `batch` extents are released, or any are and only `low` are free.
  void set_pace(std::uint32_t batch, std::uint32_t low);
  void wake_if_due();

  // Each of these waits for the round in progress. After a failure, all is still owed.

  Status round_if(const std::function<bool()>& is_needed);
  /// Makes all that came before durable. ErrorCode::no_space if the journal found no free extent.
  Status flush();
  /// The first failed sync since the last call: writes from before it may be lost.
  std::optional<Error> take_sync_failure();
  /// Whether the device takes a write at all, as opposed to failing in one place.
  bool device_takes_writes();
  /// Makes the next checkpoint leave all the extents that the journal is in now.
  void move_journal();

  /// Writes the superblock with room for more versions, and a new capacity if one is given.
  Status raise_sequence_limit(std::optional<std::uint64_t> capacity = {});
  /// Sets a must-understand flag, before the first use of what it stands for.
  Status require(std::uint64_t flag);
  /// Gives back the unused versions. Nothing may be appended afterwards.
  Status mark_closed(std::uint64_t objects);

  /// For an extent that no log or list has: it is never used again, because of this errno. False
  /// if too many are retired. It does not wait.
  bool retire(ExtentId id, int error);

 private:
  /// What a checkpoint has to do, beside the journal's part.
  struct Batch {
    std::vector<ExtentView> sealed;
    ExtentList released;
  };

  [[nodiscard]] bool is_due() const;
  [[nodiscard]] bool notes_need_room() const;
  Result<bool> step();
  Status round();
  Status write_and_sync(bool finishes);
  void cut();
  Status rewrite_open_headers();
  void choose_summaries();
  Status write_summaries();
  [[nodiscard]] bool is_freed_by_journal(ExtentId id) const;
  Status erase_headers();
  void finish();
  Status write_superblock(format::Superblock next);
  Status sync();

  Volume& volume_;
  allocator::WriteBudget& budget_;
  const Journal::Directories directories_;
  std::atomic<std::uint32_t> batch_size_{1};
  std::atomic<std::uint32_t> low_water_{0};
  /// Each round makes a cut. All before the `completed_`th is durable.
  std::atomic<std::uint64_t> cuts_{0};

  std::atomic<std::uint64_t> required_;

  // The agent's own.
  std::uint64_t completed_ = 0;
  format::Superblock superblock_;
  /// Its records are durable, if the last round succeeded.
  Batch older_;
  bool older_is_ready_ = false;
  /// How many of its sealed extents get their summaries in this round. They come first.
  std::ptrdiff_t summarized_ = 0;
  /// The sequence at the last flush by the clock, and at the one before.
  std::uint64_t last_tick_ = 0;
  std::uint64_t tick_before_ = 0;
  Batch newer_;
  /// How many of the removal notes the last cut covers.
  std::uint64_t notes_cut_ = 0;
  bool journal_is_written_ = false;
  bool journal_fits_ = true;
  bool headers_in_doubt_ = false;
  std::optional<Error> sync_failure_;
  std::optional<std::chrono::milliseconds> flush_after_;
  std::chrono::steady_clock::time_point flushed_at_;

  util::Agent agent_;
};

}  // namespace allot::log
