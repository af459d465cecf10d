// Builds the state of an open store from its data file: see "Reading a store" in format/README.md.
// It writes nothing. What it finds amiss is put right by the next checkpoint.
#pragma once

#include <allot/result.h>

#include "control/allotment.h"
#include "control/saved_state.h"
#include "engine/core.h"
#include "log/checkpoint.h"

namespace allot::store {

/// ErrorCode::in_use means that a live writer has moved the journal meanwhile: try again. With
/// `final_attempt` the journal is taken for damaged instead.
Status recover(Core& core, Allotment& allotment, Checkpointer& checkpointer,
               const format::Superblock& superblock, const SavedState& saved, bool final_attempt);

}  // namespace allot::store
