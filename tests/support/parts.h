// The lower layers of a store, put together on a simulated disk with no engine, threads or files.
#pragma once

#include <allot/limits.h>
#include <gtest/gtest.h>

#include "faults/simulated_disk.h"
#include "objects/contents.h"
#include "objects/inventory.h"

namespace allot::test {

struct LogParts {
  /// Given a disk, its extents are left for recovery to restore.
  explicit LogParts(std::shared_ptr<SimulatedDisk> used = nullptr)
      : disk(used ? used : std::make_shared<SimulatedDisk>()) {
    if (used) return;
    EXPECT_TRUE(disk->resize(superblock.geometry.capacity));
    extents.free_the_unused();
  }

  std::shared_ptr<SimulatedDisk> disk;
  const format::Superblock superblock{.store = format::StoreId{1},
                                      .geometry = format::Geometry::for_capacity(8 * MiB),
                                      .sequence_limit = 1};
  util::Reporter reporter{"data", {}};
  log::Volume volume{disk,    std::make_unique<log::Medium>(), superblock, {}, ~std::uint64_t{0},
                     reporter};
  log::ExtentTable& extents = volume.extents;
};

struct ObjectParts : LogParts {
  using LogParts::LogParts;

  store::DirectoryState& directory(std::string_view name) {
    return **directories.find_or_create(name, 8 * MiB);
  }

  /// Appends a record of the directory, with a new version unless it has one.
  /// For what is not pinned.
  policy::Level usual_level = policy::middle_level;

  log::Location append(const store::Locked& locked, format::Record record)
      ALLOT_REQUIRES(store::share_lock) {
    record.attributes.directory = locked.directory.id;
    if (record.attributes.version == format::Version{})
      record.attributes.version = volume.sequence.next_version();
    const std::uint64_t hash = volume.layout.record_hash(record);
    const policy::Level level = record.attributes.pinned ? store::guarded_level : usual_level;
    log::Location location =
        *store::Contents(objects, locked)
             .append(level,
                     {.record = record, .body_hash = format::body_hash(record), .hash = hash});
    location.hash = hash;
    return location;
  }

  log::Location put(std::string_view name, std::string_view key, std::size_t size,
                    format::Attributes attributes = {}) {
    attributes.kind = format::RecordKind::object;
    const std::string value(size, 'v');
    const store::Locked locked(directory(name));
    const log::Location location = append(locked, {attributes, key, {}, value});
    store::Contents(objects, locked)
        .install(location.hash, location, attributes.pinned, {}, nullptr);
    return location;
  }

  std::optional<log::Location> locate(std::string_view name, std::string_view key) {
    const format::DirectoryId id = directory(name).id;
    return index.locate(volume.layout.key_hash(id, key), id, store::Counted::no);
  }

  store::Holdings holdings(std::string_view name) {
    const store::Locked locked(directory(name));
    return locked.directory.holdings;
  }

  Time now{std::chrono::seconds(1)};
  store::Clock clock{[this] { return now; }};
  store::ShareTable shares{extents, volume.writer};
  store::DirectoryTable directories{shares.pool(), volume.journal,
                                    std::type_identity<store::DirectoryState>()};
  store::KeyIndex index{extents, clock};
  store::Totals totals{index};
  store::SweepQueues sweeps;
  store::EvictionLog evictions;
  store::Objects objects{{volume, clock, shares, directories, index, totals, sweeps, evictions}};
  store::Inventory inventory{
      {shares, extents, volume.layout, volume.disk, *volume.medium, reporter}};
};

}  // namespace allot::test
