#include "objects/key_index.h"

#include "allocator/sample.h"
#include "objects/usage.h"

namespace allot::store {

format::DirectoryId KeyIndex::directory_at(std::uint64_t address) const {
  const log::ExtentId extent = extents_.containing(address);
  return record_directories_.at(extent,
                                static_cast<std::uint32_t>(address - extents_.offset_of(extent)));
}

std::optional<index::Entry> KeyIndex::find(std::uint64_t hash, format::DirectoryId directory) {
  return index_.find(hash, entry_of(directory));
}

std::optional<index::Entry> KeyIndex::find(log::ExtentId extent,
                                           const format::SummaryEntry& record) {
  return index_.find(record.hash, index::entry_at(extents_.offset_of(extent) + record.offset));
}

std::optional<KeyIndex::Located> KeyIndex::locate(std::uint64_t hash, format::DirectoryId directory,
                                                  Counted counted) {
  std::optional<Located> location;
  index_.update(hash, held_entry_of(directory), [&](index::Entry& entry) {
    location = {extents_.locate(hash, entry.address, entry.size), entry.head};
    if (counted == Counted::no) return;
    const auto random = static_cast<std::uint32_t>(allocator::rank(hash + clock_.ticks()));
    note_hit(entry.usage, clock_.now() - extents_[location->extent].opened, random);
  });
  return location;
}

}  // namespace allot::store
