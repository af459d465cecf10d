// The calls of LocalDirectory that go through its keys. Each enters the store once for each key,
// so that none holds up a close.
#include "local/local_directory.h"
#include "util/errors.h"

namespace allot::store {

Result<Page> LocalDirectory::list(std::uint64_t cursor, std::uint64_t limit,
                                  std::string_view prefix, bool with_details) {
  Listing& listing = engine_->listing();
  const auto hash_page = gateway_.call<Result<HashPage>>(Intent::read, *state_, [&] {
    return listing.page_from(*state_, cursor, std::min(limit, Page::most_keys));
  });
  if (!hash_page) return util::error_of<Result<Page>>(hash_page);
  Page page{.entries = {}, .next = hash_page->next};
  const auto add = [&](std::uint64_t hash) {
    if (with_details) {
      const Lookup<Listed> found = listing.describe(*state_, hash);
      if (!found || !found->object.key.starts_with(prefix)) return;
      const auto& [key, metadata, info, held_bytes] = found->object;
      page.entries.push_back({std::string(key), std::string(metadata), info, held_bytes});
    } else if (auto found = listing.key_of(*state_, hash);
               found && !found->has_expired && found->key.starts_with(prefix)) {
      page.entries.push_back({std::move(found->key)});
    }
  };
  for (const std::uint64_t hash : hash_page->hashes) {
    const auto read = gateway_.call<Status>(Intent::read, *state_, [&] {
      add(hash);
      return Status();
    });
    if (!read) return util::error_of<Result<Page>>(read);
  }
  return page;
}

Result<std::uint64_t> LocalDirectory::remove_prefix(std::string_view prefix) {
  using Hashes = Result<std::vector<std::uint64_t>>;
  const auto hashes = gateway_.call<Hashes>(Intent::write, *state_, [&]() -> Hashes {
    if (prefix.empty())
      return Error(ErrorCode::invalid_argument,
                   "the prefix is empty; to remove all, purge the directory");
    {
      const Locked locked(*state_);
      state_->supersede_prefix(prefix);
    }
    return engine_->listing().key_hashes(*state_);
  });
  return util::without_exceptions<Result<std::uint64_t>>([&]() -> Result<std::uint64_t> {
    if (!hashes) return hashes.error();
    std::uint64_t removed = 0;
    for (const std::uint64_t hash : *hashes) {
      ALLOT_TRY(gateway_.call<Status>(Intent::write, *state_, [&] {
        // Also one that has expired, since the clock may be set back.
        const auto found = engine_->listing().key_of(*state_, hash);
        if (!found || !found->key.starts_with(prefix)) return Status();
        const Result<bool> held =
            gateway_.writes(*state_).remove(found->key, Writes::Removal::remove);
        if (held && *held) ++removed;
        return held ? Status() : held.error();
      }));
    }
    // Keys that were evicted just before are not among them.
    ALLOT_TRY(gateway_.call<Status>(Intent::write,
                                    [&] { return gateway_.writes(*state_).secure_removals(); }));
    return removed;
  });
}

}  // namespace allot::store
