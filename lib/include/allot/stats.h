// What the store has done, and the evidence that the allocator acts on.
//
// A large directory owns its extents. The others are pooled: they share extents and a policy. Where
// a directory is named, the empty name stands for that pool.
#pragma once

#include <allot/options.h>

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace allot {

/// Totals over the life of the store. A crash can lose the last seconds of them.
struct Counters {
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  std::uint64_t hit_bytes = 0;
  std::uint64_t puts = 0;  ///< Declined ones included.
  std::uint64_t put_bytes = 0;
  std::uint64_t declined_puts = 0;
  std::uint64_t evictions = 0;
  std::uint64_t damaged_records = 0;
  Reserved reserved{};
};

struct DirectoryStats {
  std::string name;
  /// Its share of the store. For a pooled directory, its part of the pool.
  std::uint64_t capacity = 0;
  /// Headers included, and old versions that a Reader keeps. More than the capacity while it
  /// borrows idle space.
  std::uint64_t held_bytes = 0;
  std::uint64_t objects = 0;
  /// The policy in force.
  std::string policy;
  /// G: hits per epoch (bytes or cost, under those goals) that one more byte would win. The pool's,
  /// for a pooled directory.
  double gain = 0;
  bool pooled = false;
  DirectorySettings settings;
  Counters counters;
  /// How many it owns. 0 if it is pooled.
  std::uint64_t extents = 0;
  /// How often its guard has fallen back on LRU. The pool's, for a pooled directory.
  std::uint64_t fallbacks = 0;
  std::array<std::uint64_t, 6> reserved{};
};

/// How one kind of I/O reaches the data file. `posix` is pread, pwrite or fdatasync.
enum class IoPath : std::uint8_t { none, io_uring, posix };

/// A read-only store names the paths that its writes and syncs would take.
struct IoPaths {
  /// Blocking reads of objects.
  IoPath gets = IoPath::none;
  IoPath queued_reads = IoPath::none;
  IoPath writes = IoPath::none;
  IoPath syncs = IoPath::none;
  IoPath compactor_reads = IoPath::none;
  /// The reads that open a store.
  IoPath recovery = IoPath::none;
  /// Whether they bypass the page cache.
  bool direct = false;
  /// The data file was not wholly preallocated when the store was opened, so puts are declined
  /// or fail once its file system is full.
  bool sparse = false;
};

struct Stats {
  std::uint64_t capacity = 0;
  std::uint64_t extent_size = 0;
  std::uint64_t extents = 0;
  std::uint64_t free_extents = 0;
  std::uint64_t retired_extents = 0;
  std::uint64_t objects = 0;
  std::uint64_t held_bytes = 0;
  std::uint64_t pinned_bytes = 0;
  /// Everything written to the data file.
  std::uint64_t written_bytes = 0;
  std::uint64_t io_errors = 0;
  std::uint64_t ram_tier_bytes = 0;
  std::uint64_t epoch = 0;
  /// The K in force.
  double decay = 0;
  Goal goal = Goal::hits;
  /// "io_uring", "posix" or "none". See also `io_paths`.
  std::string io_backend;
  /// Why io_uring or direct I/O is not in use though asked for; otherwise empty.
  std::string io_fallback;
  Counters counters;
  /// Sorted by name.
  std::vector<DirectoryStats> directories;
  IoPaths io_paths;
  /// The one in force. 0: none.
  std::uint64_t write_budget = 0;
  /// How often any guard has fallen back on LRU.
  std::uint64_t fallbacks = 0;
  std::array<std::uint64_t, 5> reserved{};
};

/// Where the store's RAM goes, in bytes, by its own count. The process also has the library's code,
/// its threads' stacks and what the heap loses.
struct RamUse {
  /// The limits in force. 0: none, and no tier.
  std::uint64_t budget = 0;
  std::uint64_t tier_limit = 0;
  /// All that says where objects are, and how often they were asked for.
  std::uint64_t index = 0;
  std::uint64_t directories = 0;
  /// What is on its way to the device, or is kept for the clients of a shared store.
  std::uint64_t buffers = 0;
  /// The miniatures behind the hit tables.
  std::uint64_t samples = 0;
  /// That of `learned`, with its examples.
  std::uint64_t model = 0;
  std::uint64_t tier = 0;
  Reserved reserved{};
};

/// What one (capacity, policy) pair would have won and written in an epoch, averaged under K.
struct Candidate {
  std::string policy;
  std::uint64_t capacity = 0;
  /// Bytes or cost, under those goals.
  double hits = 0;
  double written_bytes = 0;
  Reserved reserved{};
};

struct HitTable {
  std::string directory;
  /// Per epoch, averaged as the rows are, and in the unit of their hits.
  double requests = 0;
  /// What the directory really won, in the same terms.
  double real_hits = 0;
  /// The share of keys that the miniatures see.
  double sampling_rate = 1;
  double gain = 0;
  /// The row that follows the directory's real capacity and policy.
  Candidate present;
  /// By policy, then by capacity.
  std::vector<Candidate> rows;
  /// Always false: a pooled directory has no table.
  bool within_pool = false;
  std::array<std::uint64_t, 7> reserved{};
};

/// Capacity that the allocator took from one directory for another.
struct Move {
  std::uint64_t epoch = 0;
  std::string from;
  std::string to;
  std::uint64_t bytes = 0;
  /// Hits per byte that the giver was predicted to lose, and the taker to win.
  double from_gain = 0;
  double to_gain = 0;
  Reserved reserved{};
};

struct Share {
  std::string directory;
  std::uint64_t capacity = 0;
  std::string policy;
  Reserved reserved{};
};

struct SharesAtEpoch {
  std::uint64_t epoch = 0;
  /// Requests that the store had seen by then.
  std::uint64_t requests = 0;
  std::vector<Share> shares;
  Reserved reserved{};
};

struct OwnedExtents {
  std::string directory;
  /// Their numbers in the data file, from 0 and rising.
  std::vector<std::uint32_t> extents;
  Reserved reserved{};
};

struct Allocation {
  std::vector<HitTable> hit_tables;
  /// The latest 256, oldest first.
  std::vector<Move> moves;
  /// At most 256 points, evenly spread over the store's epochs, oldest first. The last is the
  /// present.
  std::vector<SharesAtEpoch> history;
  Reserved reserved{};
};

}  // namespace allot
