#include "objects/inventory.h"

#include <algorithm>
#include <cerrno>

namespace allot::store {

std::uint64_t count_objects(Core& core) {
  std::uint64_t objects = 0;
  for (DirectoryState* directory : core.directories.all()) {
    const Locked locked(*directory);
    objects += std::max<std::int64_t>(directory->holdings.objects, 0);
  }
  return objects;
}

format::SummaryEntry summarize(format::StoreId store, const log::Scanned& scanned) {
  return {scanned.header.attributes, format::record_hash(store, *scanned.record), scanned.offset,
          scanned.header.size};
}

std::vector<format::SummaryEntry> inventory(Core& core, log::ExtentId id) {
  log::Volume& volume = core.volume;
  const log::Extent& extent = volume.extents[id];
  if (extent.state != log::ExtentState::summarized) {
    const std::lock_guard lock(extent.owner.load()->mutex);
    return format::decode_summary_entries(extent.summary, extent.header.first_record())
        .value_or(std::vector<format::SummaryEntry>());
  }
  if (auto summary = volume.disk.summary(id, extent.header)) return std::move(summary->entries);

  core.log(LogLevel::warning, "the summary of extent " + std::to_string(raw(id)) + " is damaged");
  std::optional<log::Continuation> continuation;
  const log::ExtentId next = extent.next;
  if (raw(next) < volume.extents.count()) {
    if (const auto header = volume.disk.header(next);
        header && header->previous == extent.header.generation) {
      continuation = {next, header->carried};
    }
  }
  std::vector<format::SummaryEntry> entries;
  const bool readable =
      volume.disk.scan(id, extent.header, continuation, [&](const log::Scanned& scanned) {
        if (scanned.record) entries.push_back(summarize(volume.store, scanned));
      });
  if (!readable) volume.extents.mark_suspect(id, extent.header.generation, EIO);
  return entries;
}

}  // namespace allot::store
