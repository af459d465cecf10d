#include "recovery/recovery.h"

#include <algorithm>
#include <set>
#include <unordered_map>

#include "log/journal_reader.h"
#include "objects/inventory.h"
#include "recovery/extent_recovery.h"
#include "recovery/index_builder.h"

namespace allot::store {
namespace {

using log::ExtentId;
using log::HeadedExtent;

struct Census {
  /// Oldest first.
  std::vector<HeadedExtent> objects;
  std::vector<HeadedExtent> journal;
  std::vector<std::pair<ExtentId, Error>> unreadable;
  /// Sound, but with a generation that no writer can have given it.
  std::vector<ExtentId> impossible;
};

// Called at each step of a loop, it calls `expect` once for each step, some steps ahead of time.
template <typename Expect>
void look_ahead(std::size_t step, std::size_t steps, Expect expect) {
  constexpr std::size_t lead = 32;
  for (std::size_t i = step == 0 ? 0 : step + lead; i <= step + lead && i < steps; ++i) expect(i);
}

Census take_census(const Core& core, std::uint64_t sequence_limit) {
  Census census;
  std::set<format::Generation> seen;
  for (std::uint32_t i = 0; i < core.volume.extents.count(); ++i) {
    look_ahead(i, core.volume.extents.count(), [&](std::size_t later) {
      core.volume.disk.expect_header_and_trailer(ExtentId{static_cast<std::uint32_t>(later)});
    });
    const ExtentId id{i};
    Lookup<format::ExtentHeader> header = core.volume.disk.header(id);
    if (header.failed()) census.unreadable.emplace_back(id, header.error());
    if (!header) continue;
    if ((!core.read_only && raw(header->generation) >= sequence_limit) ||
        !seen.insert(header->generation).second) {
      census.impossible.push_back(id);
      continue;
    }
    if (header->log > guarded_level) header->log = policy::middle_level;
    (header->kind == format::ExtentKind::journal ? census.journal : census.objects)
        .emplace_back(id, *header);
  }
  std::sort(census.objects.begin(), census.objects.end(),
            [](const auto& a, const auto& b) { return a.second.generation < b.second.generation; });
  return census;
}

void restore_directories(Core& core, const log::JournalContents& journal, const SavedState& saved) {
  for (const auto& [name, entry] : journal.directories) core.directories.restore(entry);
  for (const auto& [name, directory] : saved.directories) {
    core.directories.avoid_id(directory.id);
    if (DirectoryState* state = core.directories.find(name)) state->counters = directory.counters;
  }
}

// Ticks are not on disk. Extents keep their order, and are spread over the time that has passed.
void restore_extents(Core& core, const std::vector<HeadedExtent>& objects,
                     const log::JournalContents& journal, std::uint64_t saved_ticks) {
  std::uint64_t records = 0;
  std::uint64_t removed = 0;
  for (const auto& [id, header] : objects) {
    if (const auto trailer = core.volume.disk.trailer(id, header.generation))
      records += trailer->entries_size / format::summary_entry_size;
    if (const auto found = journal.removed.find(header.generation); found != journal.removed.end())
      removed += found->second.size();
  }
  core.index.reserve(records - std::min(removed, records));
  core.clock.advance(std::max(std::min<std::uint64_t>(saved_ticks, std::uint64_t{1} << 52),
                              records + objects.size()));
  const double span =
      std::min(core.clock.now(), policy::half_life_for(static_cast<double>(records)) / 4);
  const double step = span / static_cast<double>(objects.size() + 1);
  double opened = core.clock.now() - span;
  for (const auto& [id, header] : objects) {
    log::Extent& extent = core.volume.extents[id];
    extent.header = header;
    extent.opened = opened;
    extent.closed = opened += step;
  }
}

Share& owner_of(Core& core, Allotment& allotment, const format::ExtentHeader& header,
                const SavedState& saved) {
  const auto known = saved.owners.find(header.generation);
  return allotment.share_to_adopt(
      core.directories.find(known != saved.owners.end() ? known->second : header.owner));
}

void restore_objects(Core& core, Allotment& allotment, const std::vector<HeadedExtent>& objects,
                     const log::JournalContents& journal, const SavedState& saved) {
  std::unordered_map<format::Generation, log::Continuation> continuations;
  std::map<std::pair<Share*, int>, ExtentId> newest;
  std::vector<Share*> owners;
  for (const auto& [id, header] : objects) {
    if (header.carried > 0) continuations[header.previous] = {id, header.carried};
    owners.push_back(&owner_of(core, allotment, header, saved));
    newest[{owners.back(), header.log}] = id;
  }

  IndexBuilder builder(core, journal.whole);
  const std::vector<std::uint32_t> none;
  for (std::size_t i = 0; i < objects.size(); ++i) {
    look_ahead(i, objects.size(), [&](std::size_t later) {
      core.volume.disk.expect_summary(objects[later].first, objects[later].second.generation);
    });
    const auto& [id, header] = objects[i];
    const auto continuation = continuations.find(header.generation);
    const auto removed = journal.removed.find(header.generation);
    const ExtentToRecover extent{
        id,
        continuation != continuations.end() ? std::optional(continuation->second) : std::nullopt,
        removed != journal.removed.end() ? removed->second : none,
        newest[{owners[i], header.log}] == id};
    builder.add(id, recover_extent(core, extent));
    const std::lock_guard lock(owners[i]->mutex);
    owners[i]->adopt(core.volume, id);
  }
  builder.finish();
}

// Removals may be missing, so any object may be an old version. New ids end them all at once.
Status disown_all_objects(Core& core) {
  core.log(LogLevel::error, "both copies of the journal are damaged, so the store starts empty");
  for (DirectoryState* directory : core.directories.all()) {
    if (Status renewed = core.directories.renew_id(Locked(*directory)); !renewed) return renewed;
    ++directory->counters.damaged_records;
  }
  return {};
}

}  // namespace

Status recover(Core& core, Allotment& allotment, Checkpointer& checkpointer,
               const format::Superblock& superblock, const SavedState& saved, bool final_attempt) {
  log::ExtentTable& extents = core.volume.extents;
  Census census = take_census(core, superblock.sequence_limit);
  log::JournalContents journal =
      log::read_journal(core.volume.disk, census.journal, superblock.journal_serial);
  if (!journal.whole && !final_attempt)
    return Error(ErrorCode::in_use, core.name + ": the journal is changing");

  const auto is_retired = [&](const auto& extent) {
    return journal.retired.contains(extent.first);
  };
  std::erase_if(census.objects, is_retired);
  std::erase_if(census.journal, is_retired);
  std::erase_if(census.unreadable, is_retired);
  // That is a device that is away, not a bad place on it.
  if (census.unreadable.size() > extents.count() / 8)
    return Error(ErrorCode::io, core.name + ": " + census.unreadable.front().second.message());

  restore_directories(core, journal, saved);
  allotment.restore(saved.allocation);
  restore_extents(core, census.objects, journal, saved.totals.ticks);
  restore_objects(core, allotment, census.objects, journal, saved);
  if (Status disowned = journal.whole ? Status() : disown_all_objects(core); !disowned)
    return disowned;

  if (const std::uint64_t found = count_objects(core); found < superblock.objects_at_close) {
    core.log(LogLevel::warning, "damage has cost " +
                                    std::to_string(*superblock.objects_at_close - found) +
                                    " objects since it was closed");
  }

  std::set<format::Generation> in_use;
  for (const auto& [id, header] : census.objects) in_use.insert(header.generation);
  std::erase_if(journal.removed,
                [&](const auto& removals) { return !in_use.contains(removals.first); });
  std::vector<ExtentId> journal_extents;
  for (const auto& [id, header] : census.journal) {
    extents[id].header = header;
    extents[id].state = log::ExtentState::open;
    journal_extents.push_back(id);
  }
  for (const ExtentId id : census.impossible) {
    if (!journal.retired.contains(id)) checkpointer.release(id);
  }
  core.journal.resume(std::move(journal), journal_extents);
  // It may hold records whose removals are forgotten from now on, so it must never be read again.
  for (const auto& [id, error] : census.unreadable) {
    core.log(LogLevel::warning, error.message() + "; it is retired");
    core.journal.retire(id);
  }
  checkpointer.count_retired();
  extents.resize(extents.count(), core.journal.retired());
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    if (extents[ExtentId{i}].state == log::ExtentState::free) extents.add_free(ExtentId{i});
  }
  if (saved.totals.budget) core.budget.restore(*saved.totals.budget);
  allotment.start();
  return {};
}

}  // namespace allot::store
