// Builds the state of an open store from its data file: see "Reading a store" in format/README.md.
// It writes nothing. What it finds amiss is put right by the next checkpoint.
#pragma once

#include <allot/result.h>

#include "control/allocator.h"
#include "control/saved_state.h"

namespace allot::store {

struct Opening {
  const format::Superblock& superblock;
  /// Its superblocks were written just now, so it has nothing else.
  bool is_new = false;
  bool read_only = false;
  std::span<const format::RemovalNote> notes{};

  [[nodiscard]] bool may_have_a_writer() const { return read_only && !superblock.objects_at_close; }
};

/// What it fills in. All are empty before.
struct Recovered {
  log::Volume& volume;
  Objects& objects;
  KeyIndex& index;
  DirectoryTable& directories;
  Clock& clock;
};

Status recover(const Recovered& store, Allocator& allocator, const Opening& opening,
               const SavedState& saved);

}  // namespace allot::store
