// Reads records from the RAM tier, the write buffers or the device, and checks them.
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

#include "io/device.h"
#include "log/extent_table.h"
#include "log/medium.h"
#include "log/moved_records.h"
#include "log/write_buffers.h"
#include "ram/ram_tier.h"

namespace allot::log {

/// A record without its value.
struct RecordStart {
  Loaded loaded;
  std::uint32_t value_size = 0;
};

enum class Metadata { needed, left_out };

/// A read in two steps, so that the device can be asked asynchronously in between.
struct Fetch {
  std::shared_ptr<char[]> buffer{};
  /// Set if the buffer mirrors the device from this address on. Otherwise it is just one record.
  std::optional<std::uint64_t> mirrors{};
  std::array<io::Read, 2> all_reads{};
  std::size_t read_count = 0;
  bool failed = false;
  /// The one record was in RAM.
  std::optional<Loaded> found{};
  /// For parts whose values go straight to the caller's memory. The buffer then has their headers.
  std::vector<std::span<char>> values{};
  std::vector<iovec> pieces{};

  /// What the device has to fill in.
  [[nodiscard]] std::span<const io::Read> reads() const { return {all_reads.data(), read_count}; }
};

/// Where another process finds a part in the data file.
struct PartPlace {
  format::Place place{};
  /// 0 if it cannot be read from there.
  std::uint64_t address = 0;
  std::uint32_t size = 0;
  /// Of a record that is cut: how much of it lies elsewhere, and where.
  std::uint32_t carried = 0;
  std::uint64_t carried_address = 0;
};

/// For a part whose header and value were read apart. None if it does not verify.
std::optional<format::Record> check_part(format::StoreId store, format::Place place,
                                         std::string_view header, std::string_view value);

/// What a read leaves in the RAM tier.
enum class Keep { nothing, recent, prefetched };

class RecordReader {
 public:
  RecordReader(const Layout& layout, io::Device& device, Medium& medium, ExtentTable& extents,
               WriteBuffers& buffers, std::uint64_t tier_limit)
      : layout_(layout),
        device_(device),
        medium_(medium),
        extents_(extents),
        buffers_(buffers),
        alignment_(device.read_alignment()),
        tier_(tier_limit) {}

  /// Null unless the store is open read-only. Recovery sets it.
  std::unique_ptr<MovedRecords> moved;

  /// None if it does not verify. An extent that the device cannot read becomes suspect.
  std::optional<Loaded> load(const Location& location, Keep keep);

  /// As load() for each, but neighbours are read as one, and all at once. It keeps nothing.
  std::vector<std::optional<Loaded>> load_all(std::span<const Location> locations);
  /// Reads just the start of an object's record, and checks the key against its hash. None where
  /// that is no saving or no proof: metadata can be checked only together with the value.
  std::optional<RecordStart> load_start(const Location& location, Metadata metadata);

  /// Whether one read can bring both. Records that each follow the one before are a run.
  [[nodiscard]] bool follows(const Location& earlier, const Location& later) const;
  Fetch start(std::span<const Location> run);
  /// Whether this part can be in a run for scatter(), with a value of that size.
  [[nodiscard]] bool can_scatter(const Location& part, std::size_t value_size) const;
  /// As start(), for parts whose values are to be read into `values` and checked there.
  [[nodiscard]] Fetch scatter(std::span<const Location> run,
                              std::vector<std::span<char>> values) const;
  [[nodiscard]] PartPlace place_of(const Location& part) const;
  /// Does the reads, once each.
  void complete(Fetch& fetch) const;
  /// Once for each record of the run. It reports nothing: load() deals with those that fail.
  std::optional<Loaded> finish(Fetch& fetch, const Location& location, Keep keep,
                               std::size_t index = 0);
  /// Whether several reads at once are faster than one after another.
  [[nodiscard]] bool gains_by_overlap() const { return alignment_ > 1; }

  /// If not, the Location of a part may lack its hash.
  [[nodiscard]] bool needs_hashes() const { return has_tier() || moved; }
  /// Null while it has no budget.
  [[nodiscard]] ram::Tier* ram_tier() { return has_tier() ? &tier_ : nullptr; }
  [[nodiscard]] std::uint64_t tier_limit() const { return tier_.budget(); }
  void set_tier_limit(std::uint64_t bytes) { tier_.set_budget(bytes); }
  void drop_from_ram(const Location& location);
  [[nodiscard]] std::uint64_t ram_bytes() const { return tier_.bytes(); }
  [[nodiscard]] std::uint64_t errors() const { return errors_; }

 private:
  [[nodiscard]] bool has_tier() const { return tier_.budget() > 0; }
  [[nodiscard]] std::uint64_t end_of(const Location& location) const;
  [[nodiscard]] bool is_on_device(const Location& location) const;
  [[nodiscard]] bool is_one_stretch(const Location& location) const;
  [[nodiscard]] bool are_neighbours(const Location& earlier, const Location& later) const;
  std::optional<Loaded> from_ram(const Location& location);
  std::optional<Loaded> from_device(const Location& location, Keep keep);
  std::optional<Loaded> rescue(const Location& location);
  Fetch plan(const Location& location);
  [[nodiscard]] Fetch plan_stretch(std::uint64_t first, std::uint64_t end) const;
  Fetch plan_pieces(const Location& location);
  [[nodiscard]] std::optional<Loaded> check_scattered(const Fetch& fetch, const Location& location,
                                                      std::size_t index) const;

  const Layout& layout_;
  io::Device& device_;
  Medium& medium_;
  ExtentTable& extents_;
  WriteBuffers& buffers_;
  std::size_t alignment_;
  ram::Tier tier_;
  std::atomic<std::uint64_t> errors_{0};
};

}  // namespace allot::log
