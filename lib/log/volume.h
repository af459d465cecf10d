// One open data file: its extents, and the ways in which they are written and read.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "format/hash.h"
#include "format/superblock.h"
#include "io/device.h"
#include "log/disk.h"
#include "log/extent_table.h"
#include "log/journal.h"
#include "log/medium.h"
#include "log/moved_records.h"
#include "log/record_reader.h"
#include "log/removal_notes.h"
#include "log/write_buffers.h"
#include "util/reporter.h"

namespace allot::log {

struct Volume {
  struct Parts {
    std::shared_ptr<io::Device> device;
    std::unique_ptr<Medium> medium;
    std::uint64_t ram_tier = 0;
    std::uint64_t ram_budget = 0;
    std::uint64_t key_hash_mask = ~std::uint64_t{0};
  };

  Volume(Parts parts, const format::Superblock& superblock, util::Reporter& its_reporter)
      : reporter(its_reporter),
        device(std::move(parts.device)),
        medium(std::move(parts.medium)),
        store(superblock.store),
        key_hash_mask(parts.key_hash_mask),
        part_size(superblock.geometry.part_size()),
        largest_record(superblock.geometry.largest_record()),
        ram{parts.ram_budget},
        disk(*device, store, superblock.geometry),
        extents(superblock.geometry),
        buffers(*device, extents, ram),
        journal(*this),
        reader(*this, parts.ram_tier),
        sequence(superblock.sequence_limit) {}

  [[nodiscard]] std::uint64_t key_hash(format::DirectoryId directory, std::string_view key) const {
    return format::key_hash(store, directory, key) & key_hash_mask;
  }
  [[nodiscard]] std::uint64_t record_hash(const format::Record& record) const {
    const std::uint64_t hash = format::record_hash(store, record);
    return record.key.empty() ? hash : hash & key_hash_mask;
  }
  format::Version next_version() { return format::Version{sequence.fetch_add(1)}; }
  format::Generation next_generation() { return format::Generation{sequence.fetch_add(1)}; }

  util::Reporter& reporter;
  std::shared_ptr<io::Device> device;
  const std::unique_ptr<Medium> medium;
  const format::StoreId store;
  const std::uint64_t key_hash_mask;
  const std::uint32_t part_size;
  const std::uint32_t largest_record;
  const RamPlan ram;
  const Disk disk;
  ExtentTable extents;
  WriteBuffers buffers;
  Journal journal;
  RemovalNotes notes;
  RecordReader reader;
  /// Null unless the store is open read-only.
  std::unique_ptr<MovedRecords> moved;
  alignas(64) std::atomic<std::uint64_t> sequence;
};

/// The entry that a summary would have for it.
inline format::SummaryEntry summarize(const Volume& volume, const Scanned& scanned) {
  return {scanned.header.attributes, volume.record_hash(*scanned.record), scanned.offset,
          scanned.header.size};
}

}  // namespace allot::log
