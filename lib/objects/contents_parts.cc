// How Contents adds, moves and drops the parts of an object.
#include "format/hash.h"
#include "objects/contents.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// So many parts are shed each time that the lock is taken.
constexpr std::uint64_t shed_at_once = 4096;

Run run_at(const log::Location& location, std::uint64_t part, std::uint32_t part_size,
           index::Usage usage) {
  return {part, part + 1, part_size, location.extent, location.place.offset, location.size, usage};
}

}  // namespace

void Contents::install_part(Large& large, std::uint64_t part, const log::Location& location,
                            index::Usage usage) {
  ALLOT_ASSERT(!large.abandoned && !large.parts.find(part));
  large.parts.assign(run_at(location, part, volume_.layout.part_size, usage));
  volume_.extents.add_live(location);
  objects_.totals_.parts_.fetch_add(1, std::memory_order_relaxed);
  change(large, [&] { large.bytes += log::footprint(location.size); });
  if (large.refs) large.refs->grown += location.size;
}

void Contents::unlink(const Large& large, const Run& run, Trace trace) {
  const bool has_tier = volume_.reader.ram_tier() != nullptr;
  for (std::uint64_t part = run.first; part < run.end && (has_tier || trace == Trace::journal);
       ++part) {
    if (trace == Trace::journal) volume_.journal.remove(run.extent, run.offset_of(part));
    if (!has_tier) continue;
    log::Location location = run.locate(volume_.extents, part);
    location.hash = format::part_hash(volume_.layout.store, large.version, part);
    volume_.reader.drop_from_ram(location);
  }
  const log::Location last = run.locate(volume_.extents, run.end - 1);
  volume_.extents.change_live(run.extent, last.carried - run.footprint());
  if (last.carried > 0) volume_.extents.change_live(last.next, -std::int64_t{last.carried});
}

void Contents::move_part(Large& large, const Run& run, const log::Location& to,
                         index::Usage usage) {
  Run moved = run_at(to, run.first, run.part_size, usage);
  moved.doom = run.doom;
  large.parts.assign(moved);
  volume_.extents.add_live(to);
  unlink(large, run.within({run.first, run.first + 1}), Trace::none);
}

void Contents::drop_run(Large& large, const Run& run, Trace trace) {
  large.parts.erase(run);
  unlink(large, run, trace);
  objects_.totals_.parts_.fetch_sub(run.parts(), std::memory_order_relaxed);
  if (large.abandoned) return;
  change(large, [&] {
    large.bytes -= run.footprint();
    if (run.doom != 0) large.refs->doomed_bytes -= run.footprint();
  });
}

void Contents::evict_run(Large& large, Run run, Trace trace) {
  if (!large.is_leased()) return drop_run(large, run, trace);
  if (run.doom != 0) return;
  RefCounts& refs = *large.refs;
  refs.doomed[refs.generation].push_back({run.first, run.end});
  run.doom = 1 + refs.generation;
  large.parts.assign(run);
  change(large, [&] { refs.doomed_bytes += run.footprint(); });
}

void Contents::note_hit(Large& large, Run& run) const {
  const Clock& clock = objects_.clock_;
  store::note_hit(run.usage, clock.now() - volume_.extents[run.extent].opened,
                  static_cast<std::uint32_t>(allocator::rank(large.hash + clock.ticks())));
  large.parts.assign(run);
}

void Contents::revive(Large& large, Run run) {
  ALLOT_ASSERT(run.doom != 0 && large.doomed_bytes() >= run.footprint());
  run.doom = 0;
  large.parts.assign(run);
  change(large, [&] { large.refs->doomed_bytes -= run.footprint(); });
}

void Contents::settle_doomed(Large& large, std::uint8_t generation) {
  for (const PartRange range : std::exchange(large.refs->doomed[generation], {})) {
    for (auto run = large.parts.next(range.first); run && run->first < range.end;
         run = large.parts.next(run->end)) {
      if (run->doom != 1 + generation) continue;
      if (large.pinned) {
        revive(large, *run);
      } else {
        drop_run(large, *run, large.current ? Trace::journal : Trace::none);
      }
    }
  }
}

void Contents::abandon(Large& large) {
  if (large.abandoned) return;
  change(large, [&] { large.bytes = 0; });
  large.abandoned = true;
  if (shed(large) && util::if_memory_allows([&] {
        objects_.sweeps_.orphans.add({{directory_.shared_from_this(), large.version}});
      }))
    return;
  while (shed(large)) continue;
}

bool Contents::shed(Large& large) {
  ALLOT_ASSERT(large.abandoned && !large.current);
  for (std::uint64_t parts = 0; parts < shed_at_once && !large.parts.empty();) {
    const Run last = *large.parts.before(log::never);
    drop_run(large, last, Trace::none);
    parts += last.parts();
  }
  return !large.parts.empty();
}

}  // namespace allot::store
