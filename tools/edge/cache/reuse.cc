#include "edge/cache/reuse.h"
#include <algorithm>
#include "edge/http/text.h"

namespace allot::edge {

Heuristics heuristics_for(const Settings& settings, const Location& location) {
  const DirectoryRules& rules = settings.rules_of(location.directory);
  return {.default_ttl = rules.default_ttl, .despite_cookies = rules.share_despite_cookies};
}

std::optional<Entry> usable_entry(std::string_view metadata, const Settings& settings,
                                  const Location& location) {
  auto entry = Entry::decode(metadata);
  if (!entry || !entry->is_from_second_release) return entry;
  const Treatment treatment =
      settings.treatment_of(location, entry->headers().joined("Content-Type"));
  const auto is_hidden = [&](std::string_view name) { return treatment.hides(name); };
  if (treatment.follow_redirects > 0 || std::ranges::any_of(split_list(tag_headers), is_hidden))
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
