#include "objects/record_directories.h"

#include <algorithm>

#include "format/bytes.h"
#include "format/record.h"

namespace allot::store {
namespace {

// Of an offset and an id together.
constexpr std::size_t longest_change = 3 + 5;

}  // namespace

RecordDirectories::InExtent& RecordDirectories::find_or_add(format::ExtentId extent) {
  std::atomic<Page*>& page = pages_[raw(extent) / page_size];
  if (page == nullptr) {
    const util::Guard lock(mutex_);
    if (page == nullptr) {
      page = owned_pages_.emplace_back(std::make_unique<Page>()).get();
      ram_bytes_ += sizeof(Page);
    }
  }
  return (*page)[raw(extent) % page_size];
}

void RecordDirectories::add_change(Changes& changes, std::uint32_t offset,
                                   format::DirectoryId directory) {
  std::vector<Block>& blocks = changes.blocks;
  if (blocks.empty() || blocks.back().size + longest_change > blocks.back().bytes.size()) {
    if (const std::size_t before = blocks.capacity(); blocks.size() == before) {
      blocks.reserve(before + before / 8 + 1);
      ram_bytes_ += (blocks.capacity() - before) * sizeof(Block);
    }
    blocks.push_back({.first_offset = changes.last_offset = offset});
  }
  Block& block = blocks.back();
  // Too short to allocate.
  std::string change;
  format::append_varint(change, (offset - changes.last_offset) / format::record_alignment);
  format::append_varint(change, raw(directory));
  block.size += change.copy(&block.bytes[block.size], change.size());
  changes.last_offset = offset;
  changes.last_directory = directory;
}

void RecordDirectories::forget(format::ExtentId extent) {
  Page* page = pages_[raw(extent) / page_size];
  if (page == nullptr) return;
  InExtent& known = (*page)[raw(extent) % page_size];
  const util::Guard lock(known.mutex);
  if (known.changes) ram_bytes_ -= known.changes->blocks.capacity() * sizeof(Block);
  known.changes = nullptr;
}

void RecordDirectories::note(format::ExtentId extent, format::Place place,
                             format::DirectoryId directory) {
  InExtent& known = find_or_add(extent);
  if (known.generation != place.generation) {
    forget(extent);
    const util::Guard lock(known.mutex);
    known.generation = place.generation;
    known.first_directory = directory;
    return;
  }
  const Changes* changes = known.changes.get();
  const bool has_changed = changes != nullptr && !changes->blocks.empty();
  if (directory == (has_changed ? changes->last_directory : known.first_directory) ||
      (has_changed && place.offset <= changes->last_offset))
    return;
  const util::Guard lock(known.mutex);
  if (!known.changes) known.changes = std::make_unique<Changes>();
  add_change(*known.changes, place.offset, directory);
}

format::DirectoryId RecordDirectories::at(format::ExtentId extent, std::uint32_t offset) const {
  InExtent& known = (*pages_[raw(extent) / page_size])[raw(extent) % page_size];
  const util::Guard lock(known.mutex);
  format::DirectoryId directory = known.first_directory;
  if (!known.changes) return directory;
  const std::vector<Block>& blocks = known.changes->blocks;
  const auto after = std::ranges::upper_bound(blocks, offset, {}, &Block::first_offset);
  if (after == blocks.begin()) return directory;
  const Block& block = *std::prev(after);
  std::uint32_t start = block.first_offset;
  for (format::Cursor next({block.bytes.data(), block.size}); next.remaining() > 0;) {
    start += next.next_varint() * format::record_alignment;
    if (start > offset) break;
    directory = static_cast<format::DirectoryId>(next.next_varint());
  }
  return directory;
}

}  // namespace allot::store
