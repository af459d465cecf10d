// What each directory has delivered, in all and per object.
//
// Serving threads only add to a buffer in RAM. flush() moves it to the records, so a crash loses
// the counts since the last flush and never counts twice.
#pragma once

#include <allot/limits.h>
#include <allot/options.h>
#include <allot/result.h>

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

#include "edge/control/accounts/usage.h"
#include "edge/control/records/records.h"

namespace allot::edge {

struct DeliveryTotals {
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
};

/// Clients choose the names, so their number is bounded. An object past a limit still counts in
/// its directory's totals.
struct DeliveryLimits {
  /// RAM for the objects that one thread counts between two flushes.
  std::size_t buffer_bytes = 16 * MiB;
  /// Past about this many bytes of objects' rows, those requested longest ago lose their counts.
  std::uint64_t saved_bytes = 512 * MiB;
  /// Further directories are not counted.
  std::uint64_t directories = limits::max_directories;
};

/// Looks up what has been flushed, fastest in the order of the names.
class UsageCursor {
 public:
  UsageCursor(Records& records, std::string_view directory)
      : rows_(records, Table::usage, directory) {}
  /// All zero for an object that was never delivered.
  Result<Usage> get(std::string_view name);

 private:
  Records::Cursor rows_;
};

/// Thread-safe. The readers see what has been flushed.
class Deliveries {
 public:
  using Totals = std::map<std::string, DeliveryTotals, std::less<>>;

  explicit Deliveries(Records& records, DeliveryLimits limits = {})
      : records_(records), limits_(limits) {}

  /// One response of `bytes` body bytes. Without a name it counts in the totals alone.
  void count(std::string_view directory, std::string_view name, std::uint64_t bytes,
             std::uint64_t object_size, Time now);
  /// If it fails, the totals wait for the next one.
  Status flush();

  Result<Totals> totals();
  /// In order of name, until `visit` returns false.
  Status list(std::string_view directory, std::string_view after,
              const std::function<bool(std::string_view name, const Usage&)>& visit);

 private:
  struct NameHash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  struct Buffered {
    DeliveryTotals totals;
    std::unordered_map<std::string, Burst, NameHash, std::equal_to<>> objects;
  };
  using Buffer = std::map<std::string, Buffered, std::less<>>;
  /// Each serving thread keeps to one, so that they seldom meet.
  struct alignas(64) Shard {
    std::mutex mutex;
    Buffer buffer;
    std::size_t bytes = 0;
  };

  Buffer take_buffer();
  Status forget_oldest();
  Status write_totals(Records::Batch& batch, std::uint64_t new_bytes);

  Records& records_;
  const DeliveryLimits limits_;
  std::array<Shard, 16> shards_;
  std::mutex flushing_;
  Totals unwritten_;
};

}  // namespace allot::edge
