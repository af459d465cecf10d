// Reads one record from the RAM tier, the write buffers or the device, and checks it.
//
// It takes no lock against the compactor. If the extent has been reused meanwhile the checksum
// fails, as it is bound to the generation, and the caller asks the index again.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "format/record.h"
#include "log/volume.h"
#include "ram/ram_tier.h"

namespace allot::log {

struct Loaded {
  /// Keeps what `record` points to.
  std::shared_ptr<const void> owner;
  format::Record record;
};

/// A read in two steps, so that the device can be asked asynchronously in between.
struct Fetch {
  Location location;
  std::shared_ptr<char[]> buffer;
  std::array<io::Read, 2> all_reads{};
  std::size_t read_count = 0;
  bool stale = false;

  /// What the device has to fill in.
  [[nodiscard]] std::span<const io::Read> reads() const { return {all_reads.data(), read_count}; }
};

/// What a read leaves in the RAM tier.
enum class Keep { nothing, recent, prefetched };

class RecordReader {
 public:
  RecordReader(Volume& volume, std::uint64_t ram_budget);

  /// None if it does not verify. An extent that the device cannot read becomes suspect.
  std::optional<Loaded> load(const Location& location, Keep keep);

  /// Loads the first few of `locations` in one read, as far as they follow one another on the
  /// device and verify. It may load none, and reports nothing: load() deals with the one that it
  /// stops at.
  std::vector<Loaded> load_run(std::span<const Location> locations);

  std::optional<Loaded> from_ram(const Location& location);
  Fetch start(const Location& location);
  std::optional<Loaded> finish(Fetch fetch, Keep keep);

  void drop_from_ram(const Location& location);
  [[nodiscard]] bool has_ram_tier() const { return tier_ != nullptr; }
  [[nodiscard]] std::uint64_t ram_bytes() const { return tier_ ? tier_->bytes() : 0; }
  [[nodiscard]] std::uint64_t errors() const { return errors_; }

 private:
  Volume* volume_;
  std::unique_ptr<ram::Tier> tier_;
  std::atomic<std::uint64_t> errors_{0};
};

}  // namespace allot::log
