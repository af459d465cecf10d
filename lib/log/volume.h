// Puts together the parts of one open data file. Only code that steers most of them takes it whole.
#pragma once

#include <allot/options.h>
#include <memory>
#include <utility>

#include "format/superblock.h"
#include "log/backing.h"
#include "log/journal.h"
#include "log/record_reader.h"
#include "log/removal_notes.h"
#include "util/reporter.h"

namespace allot::log {

struct Volume {
  Volume(std::shared_ptr<io::Device> its_device, std::unique_ptr<Medium> its_medium,
         const format::Superblock& superblock, const Options& options, std::uint64_t key_hash_mask,
         util::Reporter& its_reporter)
      : reporter(its_reporter),
        device(std::move(its_device)),
        medium(std::move(its_medium)),
        layout{superblock.store, superblock.geometry.part_size(),
               superblock.geometry.largest_record(), key_hash_mask},
        ram{options.ram_budget},
        disk(*device, layout.store, superblock.geometry),
        extents(superblock.geometry),
        sequence(superblock.sequence_limit),
        reader(layout, *device, *medium, extents, buffers, options.ram_tier) {}

  util::Reporter& reporter;
  std::shared_ptr<io::Device> device;
  const std::unique_ptr<Medium> medium;
  const Layout layout;
  const RamPlan ram;
  const Disk disk;
  ExtentTable extents;
  WriteBuffers buffers{*device, extents, ram};
  Backing backing{*device, extents};
  Sequence sequence;
  LogWriter writer{layout.store, ram, extents, buffers, *medium, sequence, [this] {
                     return journal.reserve_per_mirror();
                   }};
  Journal journal{extents, buffers, writer};
  RemovalNotes notes;
  RecordReader reader;
};

}  // namespace allot::log
