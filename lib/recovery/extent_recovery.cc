#include "recovery/extent_recovery.h"

#include <algorithm>
#include <cerrno>

namespace allot::store {
namespace {

// Writes the summary that the extent lacks into RAM, and leaves the extent open or sealed.
std::vector<format::SummaryEntry> scan_extent(log::Volume& volume,
                                              const ExtentToRecover& recovered) {
  log::Extent& extent = volume.extents[recovered.id];
  format::SummaryEntries& summary =
      *(extent.summary = std::make_shared<format::SummaryEntries>(extent.header.first_record()));
  const std::uint32_t size = volume.extents.extent_size();
  const auto leaves_room = [&](std::uint64_t data_end) {
    return data_end + summary.size() + format::summary_trailer_size <= size;
  };
  std::vector<format::SummaryEntry> records;
  std::uint32_t end = extent.header.first_record();
  // A place that a removal names is never used again, even if its record has since been damaged.
  std::uint64_t untouched =
      recovered.removed.empty() ? 0 : (recovered.removed.back() | 7) + std::uint64_t{1};

  const bool readable = volume.disk.scan(
      recovered.id, extent.header, recovered.continuation, [&](const log::Scanned& scanned) {
        const std::uint32_t record_end = scanned.offset + scanned.header.size -
                                         (scanned.cut ? recovered.continuation->carried : 0);
        untouched = std::max<std::uint64_t>(untouched, record_end);
        std::optional<format::SummaryEntry> entry;
        if (scanned.record && scanned.header.attributes.kind != format::RecordKind::journal)
          entry = volume.layout.summarize(scanned);
        if (!entry || !leaves_room(record_end + summary.size_of(*entry))) {
          // A later scan might find it whole, when a newer version has come and gone.
          if (!std::binary_search(recovered.removed.begin(), recovered.removed.end(),
                                  scanned.offset))
            volume.journal.name_removal({extent.header.generation, scanned.offset});
          return;
        }
        summary.append(records.emplace_back(*entry));
        end = record_end;
      });
  if (!readable) volume.extents.mark_suspect(recovered.id, extent.header.generation, EIO);

  const bool resumes = recovered.may_resume && readable && !recovered.continuation &&
                       leaves_room(std::max<std::uint64_t>(untouched, end));
  if (resumes) {
    extent.used = std::max(static_cast<std::uint32_t>(untouched), end);
    extent.data_end = size;
    extent.state = log::ExtentState::open;
  } else {
    extent.data_end = extent.used = end;
    volume.extents.mark_sealed(recovered.id);
  }
  return records;
}

}  // namespace

std::vector<format::SummaryEntry> recover_extent(log::Volume& volume, DirectoryTable& directories,
                                                 const ExtentToRecover& recovered,
                                                 std::optional<format::Summary> summary) {
  log::ExtentTable& extents = volume.extents;
  log::Extent& extent = extents[recovered.id];
  std::vector<format::SummaryEntry> records;
  if (summary) {
    records = std::move(summary->entries);
    extent.data_end = extent.used = summary->data_end;
    extent.state = log::ExtentState::summarized;
  } else {
    records = scan_extent(volume, recovered);
  }
  extent.on_device = std::max(extent.used, extent.header.first_record());

  if (!records.empty() && records.back().offset + records.back().size > extent.data_end) {
    const std::uint32_t carried = records.back().offset + records.back().size - extent.data_end;
    if (recovered.continuation && recovered.continuation->carried == carried) {
      extent.next = recovered.continuation->extent;
      extents[extent.next].previous = recovered.id;
    } else {
      // A view may yet find its end, in a retired extent, when the key has long been removed.
      if (!std::ranges::binary_search(recovered.removed, records.back().offset))
        volume.journal.name_removal({extent.header.generation, records.back().offset});
      records.pop_back();
    }
  }
  auto removed = recovered.removed.begin();
  std::erase_if(records, [&](const format::SummaryEntry& record) {
    directories.avoid_id(record.attributes.directory);
    while (removed != recovered.removed.end() && *removed < record.offset) ++removed;
    return removed != recovered.removed.end() && *removed == record.offset;
  });
  return records;
}

}  // namespace allot::store
