#include "log/journal_reader.h"

#include <algorithm>

namespace allot::log {
namespace {

constexpr int most_attempts = 100;

struct FoundPage {
  format::JournalPage page;
  int copies = 0;
};
using FoundPages = std::map<std::uint64_t, FoundPage>;

// Walks back from the newest page to the start of a snapshot. Only a torn tail may have holes.
// Returns the serial of that start, or else 0.
std::uint64_t judge_pages(const FoundPages& pages, JournalContents& contents) {
  std::uint64_t expected = contents.last_serial;
  bool in_snapshot = false;
  for (auto found = pages.rbegin(); found != pages.rend(); ++found) {
    const auto& [page, copies] = found->second;
    if (page.serial != expected) {
      if (page.serial < contents.durable_serial) break;
      in_snapshot = false;
    }
    contents.mirrored = contents.mirrored && copies > 1;
    in_snapshot = in_snapshot || page.closes_snapshot;
    if (in_snapshot && page.opens_snapshot) return page.serial;
    expected = page.serial - 1;
  }
  // A new store has no snapshot until its first checkpoint.
  contents.whole = contents.durable_serial == 0;
  return 0;
}

void apply_entry(format::JournalEntry& entry, JournalContents& contents) {
  if (const auto* removals = std::get_if<format::Removals>(&entry)) {
    std::vector<std::uint32_t>& offsets = contents.removed[removals->generation];
    offsets.insert(offsets.end(), removals->offsets.begin(), removals->offsets.end());
  } else if (auto* directory = std::get_if<format::DirectoryEntry>(&entry)) {
    format::DirectoryEntry& latest = contents.directories[directory->name];
    latest = std::move(*directory);
  } else if (const auto* drop = std::get_if<format::Drop>(&entry)) {
    contents.directories.erase(drop->name);
  } else if (const auto* free = std::get_if<format::Free>(&entry)) {
    format::Generation& last = contents.freed[free->extent];
    last = std::max(last, free->generation);
  } else {
    contents.retired.insert(std::get<format::Retirement>(entry).extent);
  }
}

void sort_removals(JournalContents& contents) {
  for (auto& [generation, offsets] : contents.removed) {
    std::sort(offsets.begin(), offsets.end());
    offsets.erase(std::unique(offsets.begin(), offsets.end()), offsets.end());
  }
}

}  // namespace

JournalContents read_journal(const Disk& disk, const std::vector<HeadedExtent>& extents,
                             std::uint64_t known_serial) {
  JournalContents contents;
  contents.last_serial = contents.durable_serial = known_serial;
  FoundPages pages;
  for (const auto& [id, header] : extents) {
    disk.scan(id, header, std::nullopt, [&](const Scanned& scanned) {
      if (!scanned.record || scanned.record->attributes.kind != format::RecordKind::journal) return;
      std::optional<format::JournalPage> page = format::decode_journal_page(scanned.record->value);
      if (!page) return;
      contents.last_serial = std::max(contents.last_serial, page->serial);
      contents.durable_serial = std::max(contents.durable_serial, page->durable);
      FoundPage& found = pages[page->serial];
      found.page = std::move(*page);
      ++found.copies;
    });
  }
  const std::uint64_t snapshot = judge_pages(pages, contents);

  for (; !pages.empty(); pages.erase(pages.begin())) {
    // It takes the place of the drops that were waiting to be written.
    if (pages.begin()->first == snapshot) contents.directories.clear();
    for (format::JournalEntry& entry : pages.begin()->second.page.entries)
      apply_entry(entry, contents);
  }
  sort_removals(contents);
  return contents;
}

Result<bool> JournalAttempts::is_final(const std::vector<HeadedExtent>& extents,
                                       const JournalContents& contents, const std::string& name) {
  // One without pages looks whole, but so does one whose extents were all passed over as it moved.
  if (contents.whole && contents.last_serial > 0) return true;
  if (count_ > 0 && extents == last_extents_ && contents.last_serial == last_serial_) return true;
  if (++count_ == most_attempts)
    return Error(ErrorCode::in_use, name + ": its writer keeps moving the journal; try again");
  last_extents_ = extents;
  last_serial_ = contents.last_serial;
  return false;
}

std::set<format::DirectoryId> add_removal_notes(JournalContents& contents,
                                                std::span<const format::RemovalNote> notes) {
  std::set<format::DirectoryId> directories;
  std::map<std::pair<format::Generation, std::uint32_t>, format::Place> moved_from;
  for (const format::RemovalNote& note : notes) {
    if (note.is_of_directory()) directories.insert(format::DirectoryId{note.place.offset});
    if (note.is_move()) moved_from[{note.moved_to.generation, note.moved_to.offset}] = note.place;
  }
  for (const format::RemovalNote& note : notes) {
    if (note.is_of_directory() || note.is_move()) continue;
    contents.has_noted_removals = true;
    for (format::Place dead = note.place;;) {
      contents.removed[dead.generation].push_back(dead.offset);
      const auto original = moved_from.extract({dead.generation, dead.offset});
      if (!original) break;
      dead = original.mapped();
    }
  }
  sort_removals(contents);
  return directories;
}

}  // namespace allot::log
