// Keeps a kill from undoing removals: see "Removals" in format/README.md.
//
// Each object or head that leaves the index or moves is noted in a ring, in a mapped file that is
// never synced. That goes for evictions too, since a later removal of the key finds nothing to
// note.
//
// Invariant: what a checkpoint has not made durable is in the ring, or else has_lost_notes(). A
// call that ends a value must flush before it returns if that is so.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <memory>

#include "format/removal_note.h"
#include "io/mapped_file.h"
#include "log/extent.h"
#include "util/mutex.h"
#include "util/spinning_mutex.h"

namespace allot::log {

/// Thread-safe. A position counts the notes so far.
class RemovalNotes {
 public:
  /// While the compactor empties an extent, no checkpoint covers what has left it.
  class Emptying {
   public:
    explicit Emptying(RemovalNotes& notes) : from_(notes.emptying_from_) { from_ = notes.end(); }
    Emptying(Emptying&&) = delete;
    ~Emptying() { from_ = never; }

   private:
    std::atomic<std::uint64_t>& from_;
  };

  /// Before this and after stop(), notes are ignored. Without a file, they are all lost.
  void start(std::unique_ptr<io::MappedFile> file, format::WriterId writer);
  void stop();

  /// After the journal was told, if it is told at all. It cannot fail.
  void add(const format::RemovalNote& note);

  [[nodiscard]] std::uint64_t end() const { return end_; }
  [[nodiscard]] bool is_emptying() const { return emptying_from_ != never; }
  /// How far a checkpoint that starts now covers, unless the journal has unnamed removals.
  [[nodiscard]] std::uint64_t coverable() const;
  /// All before this position is durable.
  void trim(std::uint64_t position);

  [[nodiscard]] bool is_half_full() const { return coverable() > trimmed_ + slots_ / 2; }
  [[nodiscard]] bool has_lost_notes() const { return lost_until_ > trimmed_; }
  [[nodiscard]] std::uint64_t ram_bytes() const {
    return std::min<std::uint64_t>(end_, slots_) * format::removal_note_size;
  }
  /// True once, after the file has failed.
  bool take_failure() { return has_failed_.exchange(false); }

 private:
  alignas(util::cache_line) util::SpinningMutex mutex_;
  bool is_started_ ALLOT_GUARDED_BY(mutex_) = false;
  std::unique_ptr<io::MappedFile> file_ ALLOT_GUARDED_BY(mutex_);
  format::WriterId writer_ ALLOT_GUARDED_BY(mutex_){};
  std::atomic<std::uint64_t> end_{0};
  std::atomic<std::uint64_t> emptying_from_{never};

  // Every write reads these, and they seldom change.
  alignas(util::cache_line) std::atomic<std::uint64_t> slots_{0};
  std::atomic<std::uint64_t> trimmed_{0};
  std::atomic<std::uint64_t> lost_until_{0};
  std::atomic<bool> has_failed_{false};
};

}  // namespace allot::log
