// The state of every extent. It answers "which is free", "which is emptiest" and "which is due for
// a sweep" without looking at them all, and takes RAM only for those that have been used.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "format/geometry.h"
#include "log/extent_list.h"
#include "util/bitmap.h"
#include "util/mutex.h"

namespace allot::log {

/// Where a record's bytes are.
struct Location {
  format::Place place;
  ExtentId extent{};
  std::uint64_t address = 0;
  std::uint32_t size = 0;
  /// How many of its bytes are at the start of `next`.
  std::uint32_t carried = 0;
  ExtentId next{};
  /// What the index and the RAM tier know it by.
  std::uint64_t hash = 0;
};

struct Suspect {
  ExtentId id{};
  format::Generation generation{};
  int error = 0;
};

/// One use of an extent, as it was at one moment. Any thread may keep it.
struct ExtentView {
  ExtentId id{};
  format::ExtentHeader header;
  Owner owner = Owner::none;
  /// Null once it is on the device. While the extent is open, it is under its log's lock.
  std::shared_ptr<format::SummaryEntries> summary{};
  ExtentState state = ExtentState::open;
  std::uint32_t data_end = 0;
};

/// Thread-safe. An Extent never moves in memory. Sealing, releasing and freeing allocate nothing.
class ExtentTable {
 public:
  /// No extent is free until free_the_unused().
  explicit ExtentTable(const format::Geometry& geometry);

  /// For the first extent, and those that were ever taken or restored.
  Extent& operator[](ExtentId id) const {
    return blocks_[raw(id) / block_size]
        .load(std::memory_order_relaxed)
        ->extents[raw(id) % block_size];
  }
  /// Null for an extent that was never used.
  [[nodiscard]] Extent* find(ExtentId id) const;
  [[nodiscard]] ExtentView view(ExtentId id);
  /// Looks at every extent that was ever used, so it is for rare occasions.
  std::vector<ExtentId> select(const std::function<bool(const Extent&)>& chosen) const;

  [[nodiscard]] std::uint32_t count() const { return count_; }
  [[nodiscard]] std::uint32_t extent_size() const { return geometry_.extent_size; }
  [[nodiscard]] std::uint64_t offset_of(ExtentId id) const { return geometry_.offset_of(id); }
  [[nodiscard]] ExtentId containing(std::uint64_t address) const {
    return static_cast<ExtentId>((address - format::first_extent_offset) >> size_bits_);
  }
  /// Only while the index points to the record, or nothing can release its extent.
  [[nodiscard]] Location locate(std::uint64_t hash, std::uint64_t address,
                                std::uint32_t size) const;

  // For recovery.

  Extent& restore(ExtentId id, const format::ExtentHeader& header);
  void mark_restored(ExtentId id);
  void free_the_unused();

  // An extent's life, in order.

  /// Opens one for `use`, whose id is filled in, unless no more than `keep` are free. The work of
  /// clearing the space behind a fence may itself cross it, as a last resort.
  /// Objects get the last `per_mirror` free extents at each end of the file only if no other is
  /// free.
  bool take(std::uint32_t keep, std::uint32_t per_mirror, bool may_cross_fence, ExtentView& use);
  void mark_sealed(ExtentId id);
  /// Appends those that were sealed since the last call, and still are.
  void take_sealed(std::vector<ExtentView>& sealed);
  /// Does nothing if that use has ended.
  void mark_summarized(const ExtentView& sealed);
  /// It counts as lingering until it is empty, or told to stop.
  void linger(ExtentId id);
  void stop_lingering(ExtentId id);
  /// The index no longer points into it, and no log has it.
  void release(ExtentId id);
  /// Takes those that were released since the last call.
  void take_released(ExtentList& released);
  void add_free(ExtentId id);

  /// Takes this very extent, if it is free and was last used as `generation`.
  bool withdraw(ExtentId id, format::Generation generation);
  /// It is never used again, and may lie beyond the end. If `record` throws, nothing changes.
  void retire(ExtentId id, const std::function<void()>& record);

  // The journal's mirror 0 belongs at the start of the file and mirror 1 at its end, so that
  // neither a cut nor one run of damage takes both. Each needs `per_mirror` free extents there.

  /// From `first` up to `end`.
  struct Zone {
    std::uint32_t first = 0;
    std::uint32_t end = 0;

    [[nodiscard]] bool contains(ExtentId id) const { return raw(id) >= first && raw(id) < end; }
  };
  [[nodiscard]] Zone zone_of(std::size_t mirror, std::uint32_t per_mirror) const;
  bool zones_have_room(std::uint32_t per_mirror);
  /// The emptiest sealed extent of objects in a zone that will not have enough free ones.
  std::optional<ExtentId> blocking_a_zone(std::uint32_t per_mirror);

  // These count only the extents before the fence.
  [[nodiscard]] std::uint32_t free_count() const { return free_count_; }
  [[nodiscard]] std::uint32_t releasing() const { return releasing_; }

  [[nodiscard]] std::uint32_t lingering() const { return lingering_; }
  [[nodiscard]] std::uint32_t newly_released() const { return newly_released_; }
  [[nodiscard]] std::uint32_t retired_count() const { return retired_count_; }
  [[nodiscard]] std::uint64_t times_taken() const { return times_taken_; }
  /// Of sealed extents: those that are not durable yet, and those that no checkpoint has taken.
  [[nodiscard]] std::uint64_t summary_bytes() const { return summary_bytes_; }
  [[nodiscard]] std::uint64_t new_summary_bytes() const { return new_summary_bytes_; }

  void add_live(const Location& location) { change_live(location, 1); }
  void subtract_live(const Location& location) { change_live(location, -1); }
  void change_live(ExtentId id, std::int64_t bytes);
  /// Until it is empty, it then counts as more than half full.
  void mark_thinned(ExtentId id);
  /// A sealed extent whose live share is the lowest, to a twentieth, if that is at most `most`.
  std::optional<ExtentId> emptiest(double most);

  /// It has a record that expires then.
  void note_expiry(ExtentId id, std::uint64_t expires);
  void sweep_by(ExtentId id, std::uint64_t due);
  /// No sweep is due before this.
  [[nodiscard]] std::uint64_t next_sweep() const { return next_sweep_; }
  /// For one thread. The extent is then due never, until it is told otherwise.
  std::optional<ExtentId> take_due_sweep(std::uint64_t now);

  /// Hands out no extent from `limit` on. Raising it again returns those that are free.
  void fence(std::uint32_t limit);
  [[nodiscard]] std::uint32_t limit() const { return limit_; }
  /// Takes the memory that resize() needs.
  void reserve(std::uint32_t count);
  /// Extents that are added are free, unless retired. Those that are cut off must not be in use.
  void resize(std::uint32_t count);

  // For a sparse file: see Backing.

  /// From now on no extent is known to have its disk. `allocate` is asked for one that may not.
  void need_backing(std::function<bool(std::uint32_t)> allocate);
  /// The extents before this one have theirs.
  [[nodiscard]] std::uint32_t backed() const { return backed_; }
  void set_backed(std::uint32_t end) { backed_ = end; }
  std::uint32_t backed_and_free(std::uint32_t enough);

  /// The device has failed a read or write of this use of the extent, with this errno.
  void mark_suspect(ExtentId id, format::Generation generation, int error);
  std::vector<Suspect> take_suspects();
  [[nodiscard]] bool has_suspects() const { return has_suspects_; }

 private:
  static constexpr std::uint32_t block_size = 512;
  static constexpr std::uint32_t grades = 20;
  /// A fuller extent is never worth cleaning.
  static constexpr std::uint32_t fullest_grade = 18;

  struct Block {
    std::array<Extent, block_size> extents;
    std::atomic<std::uint64_t> next_sweep{never};
  };

  [[nodiscard]] std::uint32_t grade_of(std::uint64_t live) const {
    return static_cast<std::uint32_t>((live * grades + extent_size() - 1) >> size_bits_);
  }
  void change_live(const Location& location, int sign);

  // These need the lock.
  [[nodiscard]] std::uint32_t free_in(Zone zone, std::uint32_t enough) const ALLOT_REQUIRES(mutex_);
  std::uint32_t next_for_objects(std::uint32_t per_mirror) ALLOT_REQUIRES(mutex_);
  Extent& touch(ExtentId id) ALLOT_REQUIRES(mutex_);
  [[nodiscard]] ExtentView view_of(ExtentId id) const ALLOT_REQUIRES(mutex_);
  void set_state(ExtentId id, ExtentState state) ALLOT_REQUIRES(mutex_);
  void set_aside(ExtentId id, Aside aside) ALLOT_REQUIRES(mutex_);
  void regrade(ExtentId id) ALLOT_REQUIRES(mutex_);
  void add_unused(std::uint32_t first, std::uint32_t end) ALLOT_REQUIRES(mutex_);
  void set_limit(std::uint32_t limit) ALLOT_REQUIRES(mutex_);
  void count_retired() ALLOT_REQUIRES(mutex_);

  const format::Geometry geometry_;
  const int size_bits_;
  std::vector<std::atomic<Block*>> blocks_;
  std::atomic<std::uint32_t> count_;
  std::atomic<std::uint32_t> limit_;
  std::atomic<std::uint32_t> backed_{format::max_extents};
  std::atomic<std::uint64_t> next_sweep_{never};

  util::Mutex mutex_;
  std::vector<std::unique_ptr<Block>> owned_blocks_ ALLOT_GUARDED_BY(mutex_);
  util::Bitmap free_ ALLOT_GUARDED_BY(mutex_);
  /// Extents are taken in the order of their addresses, so that writes follow one another.
  std::uint32_t next_to_take_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::function<bool(std::uint32_t)> allocate_ ALLOT_GUARDED_BY(mutex_);
  std::vector<ExtentId> sealed_ ALLOT_GUARDED_BY(mutex_);
  ExtentList released_ ALLOT_GUARDED_BY(mutex_);
  std::array<BasicExtentList<&Extent::peers>, fullest_grade + 1> sparse_ ALLOT_GUARDED_BY(mutex_);
  std::set<ExtentId> retired_ ALLOT_GUARDED_BY(mutex_);
  std::vector<Suspect> suspects_ ALLOT_GUARDED_BY(mutex_);

  // Changed under the lock.
  std::atomic<std::uint32_t> free_count_{0};
  std::atomic<std::uint32_t> releasing_{0};
  std::atomic<std::uint32_t> lingering_{0};
  std::atomic<std::uint32_t> newly_released_{0};
  std::atomic<std::uint32_t> retired_count_{0};
  std::atomic<std::uint64_t> times_taken_{0};
  std::atomic<std::uint64_t> summary_bytes_{0};
  std::atomic<std::uint64_t> new_summary_bytes_{0};
  std::atomic<bool> has_suspects_{false};
};

}  // namespace allot::log
