#include "recovery/recovery.h"

#include <algorithm>
#include <set>
#include <unordered_map>

#include "log/journal_reader.h"
#include "recovery/extent_recovery.h"
#include "recovery/index_builder.h"
#include "util/errors.h"

namespace allot::store {
namespace {

using log::ExtentId;
using log::HeadedExtent;
using log::SurveyedExtent;

struct ExtentsFound {
  /// Oldest first.
  std::vector<SurveyedExtent> filled;
  std::vector<HeadedExtent> journal;
  std::vector<std::pair<ExtentId, Error>> unreadable;
  /// Sound, but with a generation that no writer can have given it.
  std::vector<ExtentId> impossible;
};

ExtentsFound find_extents(const log::Volume& volume, const Opening& opening) {
  log::Survey survey = volume.disk.survey(volume.extents.count());
  ExtentsFound surveyed;
  surveyed.unreadable = std::move(survey.unreadable);
  std::set<format::Generation> seen;
  for (SurveyedExtent& extent : survey.in_use) {
    format::ExtentHeader& header = extent.header;
    if ((!opening.read_only && raw(header.generation) >= opening.superblock.sequence_limit) ||
        !seen.insert(header.generation).second) {
      surveyed.impossible.push_back(extent.id);
      continue;
    }
    if (header.log > guarded_level) header.log = policy::middle_level;
    if (header.kind == format::ExtentKind::journal) {
      surveyed.journal.emplace_back(extent.id, header);
    } else {
      surveyed.filled.push_back(extent);
    }
  }
  std::ranges::sort(surveyed.filled, {}, [](const auto& found) { return found.header.generation; });
  return surveyed;
}

struct OnDisk {
  ExtentsFound surveyed;
  log::JournalContents journal;
};

Result<OnDisk> read_extents_and_journal(const log::Volume& volume, const Opening& opening) {
  OnDisk found{opening.is_new ? ExtentsFound() : find_extents(volume, opening), {}};
  for (log::JournalAttempts attempts;;) {
    found.journal =
        log::read_journal(volume.disk, found.surveyed.journal, opening.superblock.journal_serial);
    if (!opening.may_have_a_writer()) return found;
    const Result<bool> is_final =
        attempts.is_final(found.surveyed.journal, found.journal, volume.reporter.name());
    if (!is_final) return is_final.error();
    // Even after the last attempt: the journal says nothing of extents that were freed meanwhile.
    found.surveyed = find_extents(volume, opening);
    if (*is_final) return found;
  }
}

void restore_directories(const Recovered& store, const log::JournalContents& journal,
                         const SavedState& saved) {
  for (const auto& [name, entry] : journal.directories) store.directories.restore(entry);
  for (const auto& [name, directory] : saved.directories) {
    store.directories.avoid_id(directory.id);
    if (const DirectoryPtr state = store.directories.find(name)) {
      const Locked locked(*state);
      state->counters = directory.counters;
    } else {
      store.directories.count_as_dropped(directory.counters);
    }
  }
  store.directories.count_as_dropped(saved.totals.dropped);
}

// Ticks are not on disk. Extents keep their order, and are spread over the time that has passed.
void restore_extents(const Recovered& store, const std::vector<SurveyedExtent>& filled,
                     const log::JournalContents& journal, std::uint64_t saved_ticks) {
  std::uint64_t records = 0;
  std::uint64_t removed = 0;
  for (const SurveyedExtent& extent : filled) {
    if (extent.trailer) records += extent.trailer->about_how_many();
    if (const auto found = journal.removed.find(extent.header.generation);
        found != journal.removed.end())
      removed += found->second.size();
  }
  store.index.expect(records - std::min(removed, records));
  store.clock.advance(std::max(std::min<std::uint64_t>(saved_ticks, std::uint64_t{1} << 52),
                               records + filled.size()));
  const double span =
      std::min(store.clock.now(), policy::half_life_for(static_cast<double>(records)) / 4);
  const double step = span / static_cast<double>(filled.size() + 1);
  double opened = store.clock.now() - span;
  for (const SurveyedExtent& found : filled) {
    log::Extent& extent = store.volume.extents.restore(found.id, found.header);
    extent.opened = opened;
    extent.closed = opened += step;
  }
}

// Beside a writer, the survey may have passed over the extent in which the last record ends.
std::optional<std::uint32_t> first_unread(const format::Summary& summary,
                                          const ExtentToRecover& extent) {
  if (extent.continuation || summary.entries.empty()) return std::nullopt;
  const format::SummaryEntry& last = summary.entries.back();
  return last.offset + last.size > summary.data_end ? std::optional(last.offset) : std::nullopt;
}

// A header names the owner for good, so only the metadata knows of extents that the pool has had
// from it since.
Share& owner_of(Allocator& allocator, const SurveyedExtent& extent, const SavedExtents& pools) {
  const bool is_pools = raw(extent.header.generation) < pools.sequence &&
                        std::ranges::binary_search(pools.extents, raw(extent.id));
  return allocator.share_to_adopt(is_pools ? format::DirectoryId::pool : extent.header.owner);
}

void restore_objects(const Recovered& store, const std::vector<Share*>& owners,
                     const std::vector<SurveyedExtent>& filled, const log::JournalContents& journal,
                     IndexBuilder& builder, log::MovedRecords* moved) {
  std::unordered_map<format::Generation, log::Continuation> continuations;
  std::map<std::pair<Share*, int>, ExtentId> newest;
  for (std::size_t i = 0; i < filled.size(); ++i) {
    const auto& [id, header, end, trailer] = filled[i];
    if (header.carried > 0) continuations[header.previous] = {id, header.carried};
    newest[{owners[i], header.log}] = id;
  }

  const std::vector<std::uint32_t> none;
  const log::Disk& disk = store.volume.disk;
  disk.for_each_summary(filled, [&](std::size_t i, std::optional<format::Summary> summary) {
    const auto& [id, header, end, trailer] = filled[i];
    const auto continuation = continuations.find(header.generation);
    const auto removed = journal.removed.find(header.generation);
    const ExtentToRecover extent{
        id,
        continuation != continuations.end() ? std::optional(continuation->second) : std::nullopt,
        removed != journal.removed.end() ? removed->second : none,
        moved == nullptr && newest[{owners[i], header.log}] == id && end && !trailer};
    const std::optional<std::uint32_t> unread =
        summary ? first_unread(*summary, extent) : std::nullopt;
    const bool is_scanned = !summary;
    builder.add(id, recover_extent(store.volume, store.directories, extent, std::move(summary)));
    if (moved != nullptr && (unread || is_scanned))
      moved->note_read(id, header.generation, unread.value_or(store.volume.extents[id].used));
    const ShareGuard lock(owners[i]->mutex);
    owners[i]->adopt(id);
    store.volume.extents.mark_restored(id);
  });
}

// What a writer has moved meanwhile may lie in an extent that has had another use in this reading.
// So it gets an extent beyond the end, where every read fails and turns to MovedRecords.
void restore_moved_objects(const Recovered& store, log::MovedRecords& moved,
                           const log::JournalContents& journal, IndexBuilder& builder) {
  log::ExtentTable& extents = store.volume.extents;
  std::uint32_t beyond = extents.count();
  moved.catch_up(
      [&](const format::ExtentHeader& header, std::vector<format::SummaryEntry> records) {
        const auto removed = journal.removed.find(header.generation);
        std::erase_if(records, [&](const format::SummaryEntry& record) {
          return store.index.find(record.hash, record.attributes.directory) ||
                 (removed != journal.removed.end() &&
                  std::ranges::binary_search(removed->second, record.offset));
        });
        if (records.empty() || beyond == format::max_extents ||
            extents.offset_of(ExtentId{beyond + 1}) > format::max_file_size)
          return;
        const ExtentId id{beyond++};
        extents.restore(id, header).data_end = extents.extent_size() + format::max_record_size;
        builder.add(id, records);
      });
}

// New ids make their records dead on disk too.
Status renew_ids(const Recovered& store, const std::set<format::DirectoryId>& ended,
                 bool is_damage) {
  DirectoryTable& directories = store.directories;
  if (!ended.empty()) directories.avoid_id(*ended.rbegin());
  for (const format::DirectoryId id : ended) {
    const DirectoryPtr directory = directories.find(id);
    if (!directory) continue;
    const Locked locked(*directory);
    ALLOT_TRY(directories.renew_id(locked));
    directories.forget_former_id(locked, id);
    if (is_damage) ++directory->counters.damaged_records;
  }
  return {};
}

// Hands the journal over, and gives each extent that holds no objects its state.
void restore_the_rest(log::Volume& volume, const ExtentsFound& surveyed,
                      log::JournalContents journal) {
  log::ExtentTable& extents = volume.extents;
  std::set<format::Generation> in_use;
  for (const SurveyedExtent& extent : surveyed.filled) {
    in_use.insert(extent.header.generation);
    if (extent.trailer) journal.freed.erase(extent.id);
  }
  std::erase_if(journal.removed,
                [&](const auto& removals) { return !in_use.contains(removals.first); });
  std::vector<ExtentId> journal_extents;
  for (const auto& [id, header] : surveyed.journal) {
    extents.restore(id, header);
    journal_extents.push_back(id);
  }
  for (const ExtentId id : surveyed.impossible) {
    if (journal.retired.contains(id)) continue;
    extents.restore(id, {});
    extents.release(id);
  }
  for (const ExtentId id : journal.retired) extents.retire(id, [] {});
  volume.journal.resume(std::move(journal), journal_extents);
  // It may hold records whose removals are forgotten from now on, so it must never be read again.
  for (const auto& unreadable : surveyed.unreadable) {
    volume.reporter.log(LogLevel::warning, unreadable.second.message(), "; it is retired");
    extents.retire(unreadable.first, [&] { volume.journal.retire(unreadable.first); });
  }
  extents.free_the_unused();
}

}  // namespace

Status recover(const Recovered& store, Allocator& allocator, const Opening& opening,
               const SavedState& saved) {
  log::Volume& volume = store.volume;
  const log::ExtentTable& extents = volume.extents;
  const format::Superblock& superblock = opening.superblock;
  Result<OnDisk> found = read_extents_and_journal(volume, opening);
  if (!found) return found.error();
  ExtentsFound& surveyed = found->surveyed;
  log::JournalContents& journal = found->journal;

  const auto is_retired = [&](const auto& extent) {
    return journal.retired.contains(extent.first);
  };
  auto moved = opening.read_only ? std::make_unique<log::MovedRecords>(
                                       volume.layout, *volume.device, volume.disk, extents)
                                 : nullptr;
  // It need not look at these again, the free and retired ones included, unless it is told so
  // below.
  for (const SurveyedExtent& extent : surveyed.filled) {
    if (moved) moved->note_read(extent.id, extent.header.generation, extents.extent_size());
  }
  std::erase_if(surveyed.filled, [&](const auto& extent) {
    return journal.retired.contains(extent.id) || journal.has_freed(extent.id, extent.header);
  });
  std::erase_if(surveyed.journal, is_retired);
  std::erase_if(surveyed.unreadable, is_retired);
  // That is a device that is away, not a bad place on it.
  if (surveyed.unreadable.size() > extents.count() / 8)
    return Error(ErrorCode::io,
                 volume.reporter.name() + ": " + surveyed.unreadable.front().second.message());

  std::set<format::DirectoryId> ended = log::add_removal_notes(journal, opening.notes);
  if (!journal.whole) {
    // Removals may be missing, so any object may be an old version.
    volume.reporter.log(LogLevel::error,
                        "both copies of the journal are damaged, so the store starts empty");
    for (const auto& [name, entry] : journal.directories) ended.insert(entry.id);
  }
  restore_directories(store, journal, saved);
  allocator.restore(saved.allocation);
  restore_extents(store, surveyed.filled, journal, saved.totals.ticks);
  IndexBuilder builder(store, ended, moved.get());
  std::vector<Share*> owners;
  owners.reserve(surveyed.filled.size());
  for (const SurveyedExtent& extent : surveyed.filled)
    owners.push_back(&owner_of(allocator, extent, saved.pools_extents));
  restore_objects(store, owners, surveyed.filled, journal, builder, moved.get());
  if (opening.may_have_a_writer()) restore_moved_objects(store, *moved, journal, builder);
  builder.finish();
  volume.reader.moved = std::move(moved);
  ALLOT_TRY(renew_ids(store, ended, !journal.whole));

  if (const std::uint64_t held = store.directories.count_objects();
      held < superblock.objects_at_close) {
    volume.reporter.log(LogLevel::warning, "damage has cost " +
                                               std::to_string(*superblock.objects_at_close - held) +
                                               " objects since it was closed");
  }
  restore_the_rest(volume, surveyed, std::move(journal));
  allocator.start();
  return {};
}

}  // namespace allot::store
