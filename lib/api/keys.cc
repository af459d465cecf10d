// The calls of Directory that go through all of its keys. Each enters the store once for each key,
// so that none holds up a close.
#include <allot/directory.h>
#include <allot/limits.h>

#include "engine/engine.h"

namespace allot {

using store::Intent;

Status Directory::list(const std::function<bool(const ListedObject&)>& visit) const {
  using Hashes = Result<std::vector<std::uint64_t>>;
  const auto hashes = engine_->gateway().call<Hashes>(
      Intent::read, *state_, [&] { return Hashes(engine_->listing().key_hashes(*state_)); });
  const auto failure = [](const auto& outcome) {
    return util::without_exceptions<Status>([&] { return outcome.error(); });
  };
  if (!hashes) return failure(hashes);
  for (const std::uint64_t hash : *hashes) {
    const auto found = engine_->gateway().call<Lookup<store::Listed>>(
        Intent::read, *state_, [&] { return engine_->listing().describe(*state_, hash); });
    if (found.failed()) return failure(found);
    if (found && !visit(found->object)) break;
  }
  return {};
}

Result<KeyPage> Directory::list_keys(std::uint64_t cursor, std::size_t limit,
                                     std::string_view prefix) const {
  store::Gateway& gateway = engine_->gateway();
  const auto hash_page = gateway.call<Result<store::HashPage>>(
      Intent::read, *state_, [&]() -> Result<store::HashPage> {
        if (limit == 0)
          return Error(ErrorCode::invalid_argument, "a page must look at one key or more");
        if (limit > limits::max_keys_in_a_page)
          return Error(ErrorCode::limit,
                       "a page of " + std::to_string(limit) + " keys is over the limit of 100,000");
        return engine_->listing().page_from(*state_, cursor, limit);
      });
  return util::without_exceptions<Result<KeyPage>>([&]() -> Result<KeyPage> {
    if (!hash_page) return hash_page.error();
    KeyPage page{.keys = {}, .next = hash_page->next};
    for (const std::uint64_t hash : hash_page->hashes) {
      const auto read = gateway.call<Status>(Intent::read, *state_, [&] {
        auto found = engine_->listing().key_of(*state_, hash);
        if (found && !found->has_expired && found->key.starts_with(prefix))
          page.keys.push_back(std::move(found->key));
        return Status();
      });
      if (!read) return read.error();
    }
    return page;
  });
}

Result<std::uint64_t> Directory::remove_prefix(std::string_view prefix) const {
  using Hashes = Result<std::vector<std::uint64_t>>;
  store::Gateway& gateway = engine_->gateway();
  const auto hashes = gateway.call<Hashes>(Intent::write, *state_, [&]() -> Hashes {
    if (prefix.empty())
      return Error(ErrorCode::invalid_argument,
                   "the prefix is empty; to remove all, purge the directory");
    {
      const store::Locked locked(*state_);
      state_->supersede_prefix(prefix);
    }
    return engine_->listing().key_hashes(*state_);
  });
  return util::without_exceptions<Result<std::uint64_t>>([&]() -> Result<std::uint64_t> {
    if (!hashes) return hashes.error();
    std::uint64_t removed = 0;
    for (const std::uint64_t hash : *hashes) {
      const auto done = gateway.call<Status>(Intent::write, *state_, [&] {
        // Also one that has expired, since the clock may be set back.
        const auto found = engine_->listing().key_of(*state_, hash);
        if (!found || !found->key.starts_with(prefix)) return Status();
        const Result<bool> held =
            gateway.writes(*state_).remove(found->key, store::Writes::Removal::remove);
        if (held && *held) ++removed;
        return held ? Status() : held.error();
      });
      if (!done) return done.error();
    }
    // Keys that were evicted just before are not among them.
    const auto secured = gateway.call<Status>(
        Intent::write, [&] { return gateway.writes(*state_).secure_removals(); });
    if (!secured) return secured.error();
    return removed;
  });
}

}  // namespace allot
