// Builds the state of an open store from its data file: see "Reading a store" in format/README.md.
// It writes nothing. What it finds amiss is put right by the next checkpoint.
#pragma once

#include <allot/result.h>

#include "store/allotment.h"
#include "store/checkpoint.h"
#include "store/core.h"
#include "store/saved_state.h"

namespace allot::store {

/// ErrorCode::in_use means that a live writer has moved the journal meanwhile: try again. With
/// `final_attempt` the journal is taken for damaged instead.
Status recover(Core& core, Allotment& allotment, Checkpointer& checkpointer,
               const format::Superblock& superblock, const SavedState& saved, bool final_attempt);

}  // namespace allot::store
