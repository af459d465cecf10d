// Makes what was appended durable, and only then frees extents: see "Order of writes" in
// format/README.md. All of it is for the holder of the maintenance lock.
#pragma once

#include <allot/result.h>

#include <optional>
#include <vector>

#include "engine/core.h"
#include "format/superblock.h"

namespace allot::store {

class Checkpointer {
 public:
  Checkpointer(Core& core, const format::Superblock& superblock)
      : core_(core), superblock_(superblock) {}

  /// One attempt. After a failure all that it had to do is still owed.
  Status run();

  /// The index no longer points into the extent, and no log has it.
  void release(log::ExtentId id);
  /// As release, but it is never used again, because of this errno. False if too many are retired.
  bool retire(log::ExtentId id, int error);
  /// After the journal or the number of extents has changed in some other way.
  void count_retired();
  /// How many extents the next checkpoint frees.
  [[nodiscard]] std::uint32_t releasing() const;

  Status sync();
  /// The first failed sync since the last call: writes from before it may be lost.
  std::optional<Error> take_sync_failure() { return std::exchange(sync_failure_, std::nullopt); }
  /// Whether the device takes a write at all, as opposed to failing in one place.
  bool device_takes_writes();

  /// Writes the superblock with room for more versions, and a new capacity if one is given.
  Status raise_sequence_limit(std::optional<std::uint64_t> capacity = {});
  /// Gives back the unused versions. Nothing may be appended afterwards.
  Status mark_closed();

 private:
  Status make_records_durable();
  Status make_consequences_durable();
  Status rewrite_open_headers();
  Status write_summaries();
  Status erase_headers();
  void finish();
  Status write_superblock(format::Superblock next);
  Status write_buffers();

  Core& core_;
  format::Superblock superblock_;
  std::vector<log::ExtentId> sealed_;
  log::ExtentList released_;
  std::optional<Error> sync_failure_;
  bool headers_in_doubt_ = false;
};

}  // namespace allot::store
