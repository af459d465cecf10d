// One open data file: what its logs, its journal and its readers share.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "format/superblock.h"
#include "io/device.h"
#include "log/disk.h"
#include "log/extent_table.h"
#include "log/skeletons.h"
#include "log/write_buffers.h"

namespace allot::log {

struct Volume {
  Volume(std::shared_ptr<io::Device> opened, const format::Superblock& superblock, bool simulate)
      : device(std::move(opened)),
        store(superblock.store),
        part_size(superblock.geometry.part_size()),
        largest_record(superblock.geometry.largest_record()),
        disk(*device, store, superblock.geometry),
        extents(superblock.geometry),
        buffers(*device, extents),
        skeletons(simulate ? std::make_unique<Skeletons>() : nullptr),
        sequence(superblock.sequence_limit) {}

  format::Version next_version() { return format::Version{sequence.fetch_add(1)}; }
  format::Generation next_generation() { return format::Generation{sequence.fetch_add(1)}; }

  std::shared_ptr<io::Device> device;
  const format::StoreId store;
  const std::uint32_t part_size;
  const std::uint32_t largest_record;
  const Disk disk;
  ExtentTable extents;
  WriteBuffers buffers;
  /// Only in a simulated store.
  const std::unique_ptr<Skeletons> skeletons;
  alignas(64) std::atomic<std::uint64_t> sequence;
};

}  // namespace allot::log
