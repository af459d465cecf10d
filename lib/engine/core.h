// The state of an open store, which the engine's parts share.
//
// Locks, in the order in which they are taken: the allotment's, `maintenance`, a share's, and then
// those inside the directory table, the index, the journal and the write buffers. A get takes only
// an index shard's.
#pragma once

#include <allot/options.h>

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>
#include <vector>

#include "allocator/write_budget.h"
#include "index/index.h"
#include "log/journal.h"
#include "log/record_reader.h"
#include "log/volume.h"
#include "objects/clock.h"
#include "objects/directory_table.h"
#include "objects/share.h"
#include "recovery/wiring.h"

namespace allot::store {

struct Core {
  Core(std::string data_name, Options store_options, const Wiring& wiring,
       std::shared_ptr<io::Device> device, const format::Superblock& superblock);

  /// The data file's, for messages.
  const std::string name;
  const Options options;
  const bool read_only;
  /// It has threads of its own, so no run repeats exactly, and the time of day may steer it.
  const bool background;
  Clock clock;
  log::Volume volume;
  log::Journal journal;
  log::RecordReader reader;
  index::Index index;
  Share pool{nullptr};
  DirectoryTable directories;
  allocator::WriteBudget budget;

  std::atomic<std::uint64_t> capacity;
  std::atomic<std::uint32_t> retired_extents{0};
  /// Doublings of the batch. In a small store, syncs would otherwise set the pace of puts.
  std::atomic<int> urgency{0};
  /// Sums of the shares' holdings.
  alignas(64) std::atomic<std::int64_t> live_bytes{0};
  std::atomic<std::int64_t> pinned_bytes{0};
  /// No pin expires before this. The first look finds those that recovery has brought back.
  std::atomic<std::uint64_t> next_pin_expiry{1};
  /// The directory_bit of each id that was purged since the compactor last looked.
  std::atomic<std::uint64_t> purged{0};

  /// Held while extents are emptied, freed or handed from share to share.
  std::mutex maintenance;
  /// The pool first. Changing it takes both the allotment's lock and `maintenance`.
  std::vector<Share*> shares{&pool};

  [[nodiscard]] double extent_size() const { return volume.extents.extent_size(); }
  /// Free extents that only the compactor and the journal may take.
  [[nodiscard]] std::uint32_t reserve() const { return journal.reserve() + 5; }
  /// How many extents the compactor frees for one checkpoint.
  [[nodiscard]] std::uint32_t batch() const;
  [[nodiscard]] std::uint32_t least_batch() const;
  /// The bytes that the shares divide.
  [[nodiscard]] double usable_bytes() const;
  /// So much space is dead or free that nothing needs to be declined or evicted.
  [[nodiscard]] bool is_roomy() const;
  [[nodiscard]] std::uint64_t max_records() const;
  [[nodiscard]] double mean_object_size() const;

  /// With the share's lock.
  [[nodiscard]] policy::Situation situation(const Share& share) const;

  void log(LogLevel level, std::string_view message) const;
};

/// Below this share of live bytes, the compactor only cleans.
inline constexpr double roomy_share = 0.62;
inline constexpr int highest_urgency = 3;
inline constexpr double pinnable_share = 0.75;

}  // namespace allot::store
