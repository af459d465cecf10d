#include "edge/cache/fetch_table.h"

namespace allot::edge {

FetchTable::JoinResult FetchTable::join_or_start(Loop& loop, const Purpose& purpose,
                                                 bool background,
                                                 const StillMissing& still_missing) {
  const std::size_t hash = std::hash<std::string_view>{}(purpose.store_key);
  const bool known_unshared =
      purpose.validator.empty() && !background && unshared_[hash % stripes] == hash;
  const std::lock_guard lock(mutex_);
  const Location& location = purpose.location;
  const auto running = fetches_.find(NameOrder::View(location.directory, location.key));
  if (running != fetches_.end() && purpose.shared && !known_unshared) {
    for (const std::shared_ptr<Fetch>& fetch : running->second) {
      if (auto joined = Subscription::join(loop, fetch, purpose, background)) {
        return {std::move(joined), nullptr};
      }
    }
  }
  if (still_missing && !still_missing()) return {};
  const auto fetch = std::make_shared<Fetch>(loop, purpose);
  JoinResult result{Subscription::lead(loop, fetch, background), fetch};
  // Last, so that an exception cannot leave a fetch here that nobody runs.
  if (running != fetches_.end()) {
    running->second.push_back(fetch);
  } else {
    fetches_.emplace(Name(location.directory, location.key), Fetches{fetch});
  }
  return result;
}

void FetchTable::remove(const Fetch& fetch) noexcept {
  const Location& location = fetch.purpose().location;
  const std::lock_guard lock(mutex_);
  ++removals_[stripe_of(location.key)];
  const auto found = fetches_.find(NameOrder::View(location.directory, location.key));
  if (found == fetches_.end()) return;
  std::erase_if(found->second, [&](const auto& each) { return each.get() == &fetch; });
  if (found->second.empty()) fetches_.erase(found);
}

std::size_t FetchTable::stripe_of(std::string_view key) {
  return std::hash<std::string_view>{}(key) % stripes;
}

std::uint32_t FetchTable::removals(std::string_view key) const { return removals_[stripe_of(key)]; }

void FetchTable::note_sharing(std::string_view store_key, bool shared) {
  std::size_t hash = std::hash<std::string_view>{}(store_key);
  std::atomic<std::size_t>& slot = unshared_[hash % stripes];
  if (shared) {
    slot.compare_exchange_strong(hash, 0);
  } else {
    slot = hash;
  }
}

void FetchTable::outdate(const Purpose& purpose) {
  const std::lock_guard lock(mutex_);
  const auto found =
      fetches_.find(NameOrder::View(purpose.location.directory, purpose.location.key));
  if (found == fetches_.end()) return;
  for (const std::shared_ptr<Fetch>& fetch : found->second) fetch->outdate(purpose.validator);
}

std::vector<std::string> FetchTable::keys(std::string_view directory) {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> found;
  for (auto each = fetches_.lower_bound(Name(directory, ""));
       each != fetches_.end() && each->first.first == directory; ++each) {
    found.push_back(each->first.second);
  }
  return found;
}

void FetchTable::fence(std::string_view directory, std::string_view key) {
  Fetches fenced;
  {
    const std::lock_guard lock(mutex_);
    for (auto each = fetches_.lower_bound(Name(directory, key));
         each != fetches_.end() && each->first.first == directory &&
         (key.empty() || each->first.second == key);
         ++each) {
      fenced.insert(fenced.end(), each->second.begin(), each->second.end());
    }
  }
  for (const std::shared_ptr<Fetch>& fetch : fenced) fetch->fence();
  for (const std::shared_ptr<Fetch>& fetch : fenced) fetch->await_writes();
}

}  // namespace allot::edge
