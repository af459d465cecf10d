#include "request/pin_check.h"

#include "request/reads.h"
#include "util/memory.h"

namespace allot::store {

PinCheck::Finding PinCheck::look() {
  if (directory_.holdings.pinned == 0 || key_.empty()) return Finding::may_replace;
  const std::uint64_t hash = path_.layout.key_hash(directory_.id, key_);
  const std::optional<index::Entry> entry = path_.index.find(hash, directory_.id);
  if (!entry || !entry->pinned) return Finding::may_replace;
  const log::Location location = path_.extents.locate(hash, entry->address, entry->size);
  if (!pin_ || pin_->place != location.place) finding_ = Finding::unread;
  pin_ = location;
  return finding_;
}

void PinCheck::read() {
  finding_ = Finding::may_replace;
  util::if_memory_allows([&] {
    const std::optional<log::Loaded> loaded = Reads(path_, directory_).load_key(*pin_);
    if (loaded && loaded->record.key != key_) finding_ = Finding::pin_of_another_key;
  });
}

}  // namespace allot::store
