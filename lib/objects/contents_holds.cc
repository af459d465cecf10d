// How Contents keeps a version in parts alive, and ends it.
#include "objects/contents.h"
#include "util/memory.h"

namespace allot::store {
namespace {

void uncount_large(DirectoryState& directory, format::DirectoryId id) ALLOT_REQUIRES(share_lock) {
  const auto count = directory.larges_by_id.find(id);
  if (--count->second == 0) directory.larges_by_id.erase(count);
}

}  // namespace

Large& Contents::begin_large(format::Version version, std::uint64_t hash, std::uint64_t size,
                             bool pinned, Hold hold) {
  auto made = std::make_unique<Large>(Large{.version = version,
                                            .hash = hash,
                                            .size = size,
                                            .holds = std::make_unique<Holds>(),
                                            .directory = directory_.id,
                                            .pinned = pinned});
  Large& large = *made;
  ++directory_.larges_by_id[large.directory];
  util::or_undo([&]() ALLOT_REQUIRES(share_lock) { directory_.larges.insert(std::move(made)); },
                [&]() ALLOT_REQUIRES(share_lock) { uncount_large(directory_, directory_.id); });
  take_hold(large, hold);
  return large;
}

Grip Contents::take_hold(Large& large, Hold hold) {
  if (!large.holds) large.holds = std::make_unique<Holds>();
  Holds& holds = *large.holds;
  if (hold == Hold::lease && large.is_leased() && holds.leases[holds.generation ^ 1] == 0)
    holds.generation ^= 1;
  if (!large.is_leased()) holds.grown = 0;
  change(large, [&] {
    if (hold == Hold::lease) ++holds.leases[holds.generation];
    if (hold == Hold::writer) holds.has_writer = true;
    if (hold == Hold::handle) ++holds.handles;
  });
  return {hold, holds.generation};
}

void Contents::end_hold(Large& large, Grip grip) {
  Holds& holds = *large.holds;
  ALLOT_ASSERT(grip.hold == Hold::lease    ? holds.leases[grip.generation] > 0
               : grip.hold == Hold::writer ? holds.has_writer
                                           : holds.handles > 0);
  change(large, [&] {
    if (grip.hold == Hold::lease) --holds.leases[grip.generation];
    if (grip.hold == Hold::writer) holds.has_writer = false;
    if (grip.hold == Hold::handle) --holds.handles;
  });
  if (const std::uint8_t earlier = holds.generation ^ 1;
      grip.hold == Hold::lease && grip.generation == earlier && holds.leases[earlier] == 0) {
    settle_doomed(large, earlier);
    holds.grown = 0;
  }
  if (!large.is_leased()) settle_doomed(large, holds.generation);
  ALLOT_ASSERT(large.is_leased() || holds.doomed_bytes == 0);
  if (!large.is_open() && !holds.has_writer) large.holds = nullptr;
  dispose_if_unused(large);
}

void Contents::make_sparse(Large& large) {
  change(large, [&] { large.sparse = true; });
  large.span = 1;
}

void Contents::dispose_if_unused(Large& large) {
  if (large.current || large.is_leased() || (large.holds && large.holds->has_writer)) return;
  abandon(large);
  if (large.holds || !large.parts.empty()) return;
  ALLOT_ASSERT(large.bytes == 0 && large.head_bytes == 0);
  uncount_large(directory_, large.directory);
  directory_.larges.extract(raw(large.version));
}

}  // namespace allot::store
