// The parts of a store that a read goes through.
#pragma once

#include "objects/learner.h"
#include "request/open_directory.h"

namespace allot::store {

struct ReadPath {
  KeyIndex& index;
  log::ExtentTable& extents;
  log::RecordReader& reader;
  /// Only within a call, since closing the store ends it.
  io::Device& device;
  log::Medium& medium;
  const log::Layout& layout;
  Clock& clock;
  Learner& learner;
  /// To take references, and to drop what is damaged.
  Objects& objects;
  bool read_only = false;
};

}  // namespace allot::store
