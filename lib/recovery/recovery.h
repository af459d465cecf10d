// Builds the state of an open store from its data file: see "Reading a store" in format/README.md.
// It writes nothing. What it finds amiss is put right by the next checkpoint.
#pragma once

#include <allot/result.h>

#include "control/allotment.h"
#include "control/saved_state.h"

namespace allot::store {

struct Opening {
  const format::Superblock& superblock;
  /// Its superblocks were written just now, so it has nothing else.
  bool is_new = false;
  bool read_only = false;
  std::span<const format::RemovalNote> notes{};
  /// A journal that is not whole is taken for damaged.
  bool final_attempt = true;
};

/// ErrorCode::in_use means that a live writer has moved the journal meanwhile: try again.
Status recover(Objects& objects, Allotment& allotment, const Opening& opening,
               const SavedState& saved);

}  // namespace allot::store
