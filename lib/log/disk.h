// Reads the structures of a data file, trusting none. Recovery, the compactor and the dump tools
// all read through here.
#pragma once

#include <allot/result.h>

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "format/extent_header.h"
#include "format/geometry.h"
#include "format/ledger.h"
#include "format/record.h"
#include "format/summary.h"
#include "format/superblock.h"
#include "io/device.h"

namespace allot::log {

/// These try twice, as a device may fail once, and return 0 or an errno.
int read_with_retry(io::Device& device, io::Read read);
int write_with_retry(io::Device& device, std::uint64_t offset, std::string_view bytes);

format::DecodedSuperblock read_superblock_copy(io::Device& device, std::size_t copy);
/// The copy that counts. `name` is the file's, for errors.
Result<format::Superblock> read_superblock(io::Device& device, const std::string& name);

/// The extent that holds the end of another's last record.
struct Continuation {
  format::ExtentId extent{};
  std::uint32_t carried = 0;
};

/// A place where a record's header verifies.
struct Scanned {
  std::uint32_t offset = 0;
  format::RecordHeader header;
  /// None if the body is torn or damaged. It lasts until the visitor returns.
  std::optional<format::Record> record;
  /// Whether it ends in the continuation.
  bool cut = false;
  /// From the record's start to the extent's end, unchecked.
  std::string_view bytes{};
};

/// What the two ends of an extent in use hold.
struct SurveyedExtent {
  format::ExtentId id{};
  format::ExtentHeader header;
  /// Where the trailer of a sealed extent is. None if that is unreadable, or in the journal.
  std::optional<std::array<char, format::summary_trailer_size>> end{};
  /// Unchecked: good for a guess at how many records there are.
  std::optional<format::SummaryTrailer> trailer{};
};

struct Survey {
  /// Both in the order of their ids.
  std::vector<SurveyedExtent> in_use;
  std::vector<std::pair<format::ExtentId, Error>> unreadable;
};

/// All of its reads go through Device::read_all.
class Disk {
 public:
  /// Only the extent size of `geometry` is used.
  Disk(io::Device& device, format::StoreId store, const format::Geometry& geometry)
      : device_(&device), store_(store), geometry_(geometry) {}

  /// None if there is none, or it is damaged.
  [[nodiscard]] std::optional<format::Ledger> ledger() const;

  /// A miss if the extent is free, or if the file was cut short before it.
  Lookup<format::ExtentHeader> header(format::ExtentId extent) const;
  /// Unchecked: good for a guess at how many records there are.
  [[nodiscard]] std::optional<format::SummaryTrailer> trailer(format::ExtentId extent,
                                                              format::Generation generation) const;
  /// None if it is not sealed, or if its summary is damaged or unreadable.
  [[nodiscard]] std::optional<format::Summary> summary(format::ExtentId extent,
                                                       const format::ExtentHeader& header) const;

  /// Reads the headers and trailers of the first `count` extents, many at a time.
  [[nodiscard]] Survey survey(std::uint32_t count) const;
  /// Visits each extent in order, by its place in `extents`, with what summary() would give. It
  /// reads a few MiB at a time, and no trailer again.
  void for_each_summary(
      std::span<const SurveyedExtent> extents,
      const std::function<void(std::size_t, std::optional<format::Summary>)>& visit) const;

  /// Whether it ends with a summary of this store, from any generation.
  [[nodiscard]] bool was_sealed(format::ExtentId extent) const;

  /// Reads the whole extent and visits its records in order. False if some of it was unreadable.
  bool scan(format::ExtentId extent, const format::ExtentHeader& header,
            std::optional<Continuation> continuation,
            const std::function<void(const Scanned&)>& visit) const;

 private:
  [[nodiscard]] std::uint64_t end_of(format::ExtentId extent) const {
    return geometry_.offset_of(extent) + geometry_.extent_size;
  }
  Lookup<format::ExtentHeader> header_from(format::ExtentId extent, const io::Read& read) const;
  void read_ends(std::span<SurveyedExtent> extents) const;
  bool read_what_is_readable(std::uint64_t offset, std::span<char> into) const;

  io::Device* device_;
  format::StoreId store_;
  format::Geometry geometry_;
};

}  // namespace allot::log
