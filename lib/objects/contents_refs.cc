// How Contents keeps a version in parts alive, and ends it.
#include "objects/contents.h"
#include "util/memory.h"

namespace allot::store {
Large& Contents::begin_large(format::Version version, std::uint64_t hash, std::uint64_t size,
                             bool pinned, RefKind kind) {
  auto made = std::make_unique<Large>(Large{.version = version,
                                            .hash = hash,
                                            .size = size,
                                            .refs = std::make_unique<RefCounts>(),
                                            .directory = directory_.id,
                                            .pinned = pinned});
  Large& large = *made;
  ++directory_.larges.count_by_id[large.directory];
  util::or_undo([&]() ALLOT_REQUIRES(share_lock) { directory_.larges.all.insert(std::move(made)); },
                [&]() ALLOT_REQUIRES(share_lock) { directory_.larges.uncount(directory_.id); });
  take_ref(large, kind);
  return large;
}

RefToken Contents::take_ref(Large& large, RefKind kind) {
  if (!large.refs) large.refs = std::make_unique<RefCounts>();
  RefCounts& refs = *large.refs;
  if (kind == RefKind::lease && large.is_leased() && refs.leases[refs.generation ^ 1] == 0)
    refs.generation ^= 1;
  if (!large.is_leased()) refs.grown = 0;
  change(large, [&] {
    if (kind == RefKind::lease) ++refs.leases[refs.generation];
    if (kind == RefKind::writer) refs.has_writer = true;
    if (kind == RefKind::handle) ++refs.handles;
  });
  return {kind, refs.generation};
}

void Contents::end_ref(Large& large, RefToken token) {
  RefCounts& refs = *large.refs;
  ALLOT_ASSERT(token.kind == RefKind::lease    ? refs.leases[token.generation] > 0
               : token.kind == RefKind::writer ? refs.has_writer
                                               : refs.handles > 0);
  change(large, [&] {
    if (token.kind == RefKind::lease) --refs.leases[token.generation];
    if (token.kind == RefKind::writer) refs.has_writer = false;
    if (token.kind == RefKind::handle) --refs.handles;
  });
  if (const std::uint8_t earlier = refs.generation ^ 1;
      token.kind == RefKind::lease && token.generation == earlier && refs.leases[earlier] == 0) {
    settle_doomed(large, earlier);
    refs.grown = 0;
  }
  if (!large.is_leased()) settle_doomed(large, refs.generation);
  ALLOT_ASSERT(large.is_leased() || refs.doomed_bytes == 0);
  if (!large.is_open() && !refs.has_writer) large.refs = nullptr;
  dispose_if_unused(large);
}

void Contents::make_sparse(Large& large) {
  change(large, [&] { large.sparse = true; });
  large.span = 1;
}

void Contents::dispose_if_unused(Large& large) {
  if (large.current || large.is_leased() || (large.refs && large.refs->has_writer)) return;
  abandon(large);
  if (large.refs || !large.parts.empty()) return;
  ALLOT_ASSERT(large.bytes == 0 && large.head_bytes == 0);
  directory_.larges.uncount(large.directory);
  directory_.larges.all.extract(raw(large.version));
}

}  // namespace allot::store
