#include "objects/objects.h"

#include "objects/contents.h"
#include "util/errors.h"

namespace allot::store {

Status Objects::purge(const Locked& locked, Fate fate) {
  DirectoryState& directory = locked.directory;
  std::list<Purge> purge{{directory.shared_from_this(), directory.id}};
  if (directory.is_dropped()) return directory_was_dropped();
  if (fate == Fate::dropped) directories_.drop(locked);
  if (fate == Fate::kept) ALLOT_TRY(directories_.renew_id(locked));
  volume_.notes.add(format::RemovalNote::of_directory(purge.front().id));
  Contents(*this, locked).account_for_purge();
  directory.arrivals = {};
  // The pool's sample would take longer to search than a small directory may.
  if (!locked.share.is_pool())
    locked.share.sampler.with(
        [&](allocator::Miniatures& miniatures) { miniatures.remove_all(directory.name_hash); });
  purge.front().extents_used = std::exchange(directory.extents_used, {});
  sweeps_.purges.add(std::move(purge));
  return {};
}

void Objects::drop_unlisted_parts(const Locked& locked, log::ExtentId id) {
  std::vector<std::pair<Large*, Run>> unlisted;
  locked.directory.larges.all.for_each([&](Large& large) {
    for (auto run = large.parts.next(0); run; run = large.parts.next(run->end)) {
      const log::Location last = run->locate(volume_.extents, run->end - 1);
      if (run->extent == id) {
        unlisted.emplace_back(&large, *run);
      } else if (last.carried > 0 && last.next == id) {
        unlisted.emplace_back(&large, run->within({run->end - 1, run->end}));
      }
    }
  });
  for (const auto& [large, run] : unlisted)
    Contents(*this, locked).drop_run(*large, run, Contents::Trace::journal);
}

void Objects::drop_unlisted(const log::Location& location) {
  const auto is_meant = index::entry_at(location.address);
  const format::DirectoryId id = index_.directory_at(location.address);
  if (const DirectoryPtr directory = directories_.find(id)) {
    const Locked locked(*directory);
    if (index_.index_.find(location.hash, is_meant))
      Contents(*this, locked).drop_held(location.hash, id, Contents::Trace::journal);
  } else if (index_.index_.erase(location.hash, is_meant)) {
    // It was purged, and the sweep could not see it.
    evictions_.note(location.hash);
    volume_.extents.subtract_live(location);
  }
}

void Objects::drop_unlisted(log::ExtentId id) {
  for (const DirectoryPtr& directory : directories_.all_with_records()) {
    const Locked locked(*directory);
    drop_unlisted_parts(locked, id);
  }
  log::ExtentTable& extents = volume_.extents;
  // A put that has just replaced a record counts it out before it lets go of its lock.
  const auto is_empty = [&] {
    for (Share* share : shares_.in_use()) const ShareGuard lock(share->mutex);
    return extents[id].live == 0;
  };
  if (is_empty()) return;
  for (const log::ExtentId near : {id, extents[id].previous}) {
    for (const auto& [hash, entry] : index_.entries_in(near)) {
      const log::Location location = extents.locate(hash, entry.address, entry.size);
      if (location.extent == id || (location.carried > 0 && location.next == id))
        drop_unlisted(location);
    }
  }
  ALLOT_ASSERT(is_empty());
}

}  // namespace allot::store
