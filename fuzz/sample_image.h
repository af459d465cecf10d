// A small store that has every kind of structure, as our own engine writes it.
#pragma once

#include <allot/store.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "faults/simulated_disk.h"
#include "format/ids.h"
#include "meta/database.h"

namespace allot::fuzz {

/// A run of the data file that has one checksum.
struct Structure {
  enum class Kind { superblock, header, record, summary };
  Kind kind = Kind::superblock;
  std::uint64_t offset = 0;
  std::uint32_t size = 0;
  format::Place place{};
};

struct SampleImage {
  /// Its writer was killed.
  std::shared_ptr<test::SimulatedDisk> disk;
  std::vector<Structure> structures;
  std::vector<meta::Change> metadata;
};

SampleImage make_sample_image();

Result<Store> open_image(const std::filesystem::path& folder,
                         const std::shared_ptr<test::SimulatedDisk>& disk, OpenMode mode);

}  // namespace allot::fuzz
