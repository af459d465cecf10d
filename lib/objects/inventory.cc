#include "objects/inventory.h"

#include <cerrno>

namespace allot::store {

std::vector<format::SummaryEntry> Inventory::of(log::ExtentId id) {
  log::ExtentView extent;
  for (log::Owner owner = extents_[id].owner;; owner = extent.owner) {
    if (owner == log::Owner::none) return {};
    // A put holds this lock from its append until the index has the record.
    const ShareGuard lock(shares_[owner].mutex);
    extent = extents_.view(id);
    if (extent.owner != owner) continue;
    if (extent.state == log::ExtentState::open && extent.summary)
      extent.summary = std::make_shared<format::SummaryEntries>(*extent.summary);
    break;
  }
  if (extent.state != log::ExtentState::summarized)
    return extent.summary ? extent.summary->decode() : std::vector<format::SummaryEntry>();
  if (auto recalled = medium_.recall_summary(id)) return std::move(*recalled);
  if (auto summary = disk_.summary(id, extent.header)) return std::move(summary->entries);
  const log::ExtentView now = extents_.view(id);
  const bool was_released = now.owner == log::Owner::none || now.header != extent.header;
  return was_released ? std::vector<format::SummaryEntry>() : salvage(extent);
}

std::vector<format::SummaryEntry> Inventory::salvage(const log::ExtentView& extent) {
  reporter_.log(LogLevel::warning,
                "the summary of extent " + std::to_string(raw(extent.id)) + " is damaged");
  std::optional<log::Continuation> continuation;
  const log::ExtentId next = extents_[extent.id].next;
  if (raw(next) < extents_.count()) {
    if (const auto header = disk_.header(next);
        header && header->previous == extent.header.generation) {
      continuation = {next, header->carried};
    }
  }
  std::vector<format::SummaryEntry> entries;
  const bool readable =
      disk_.scan(extent.id, extent.header, continuation, [&](const log::Scanned& scanned) {
        if (scanned.record) entries.push_back(layout_.summarize(scanned));
      });
  if (!readable) extents_.mark_suspect(extent.id, extent.header.generation, EIO);
  return entries;
}

}  // namespace allot::store
