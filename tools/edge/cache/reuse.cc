#include "edge/cache/reuse.h"

namespace allot::edge {

Heuristics heuristics_for(const Settings& settings, const Location& location) {
  const DirectoryRules& rules = settings.rules_of(location.directory);
  return {.default_ttl = rules.default_ttl, .despite_cookies = rules.share_despite_cookies};
}

std::optional<Entry> usable_entry(std::string_view metadata, const Settings& settings,
                                  const Location& location) {
  auto entry = Entry::decode(metadata);
  if (entry && entry->may_hide_redirects && settings.treatment_of(location).follow_redirects > 0)
    return std::nullopt;
  return entry;
}

bool is_current(const Cache& cache, const Location& location, const Entry& entry,
                const CacheControl& request) {
  if (judge_reuse(entry, request, std::chrono::system_clock::now()) == Reuse::fresh) return true;
  return entry.heuristic && entry.status == 200 && !entry.must_revalidate && !request.no_cache &&
         !request.max_age && cache.hooks.authority->vouches_for(location);
}

}  // namespace allot::edge
