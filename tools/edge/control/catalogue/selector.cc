#include "edge/control/catalogue/selector.h"

#include <algorithm>
#include <unordered_map>
#include <utility>
#include <vector>

#include "common/text.h"

namespace allot::edge {
namespace {

/// A larger batch is a catalogue being loaded, of which only a selection can tell what fits.
constexpr std::size_t max_prompt_notices = 1000;

std::string selection_backlog(std::string_view directory) {
  return "selection of " + common::quote(directory);
}

const DirectoryStats* find_stats(const Stats& store, const std::string& name) {
  const auto found = std::ranges::lower_bound(store.directories, name, {}, &DirectoryStats::name);
  return found != store.directories.end() && found->name == name ? &*found : nullptr;
}

/// Less than the capacity: a log needs slack, and without it each selection would fetch again
/// what the last one pushed out.
std::uint64_t selectable_bytes(const DirectoryStats& directory) {
  const std::uint64_t bytes = directory.capacity / 4 * 3;
  // A pooled directory's capacity follows what it holds, and would shrink with each selection.
  return directory.pooled ? std::max(bytes, directory.held_bytes) : bytes;
}

/// Of two objects that are worth the same, the later update wins.
Rank rank_of(const Appraisal& appraise, Prospect prospect, const Usage& usage, Time now) {
  const Burst& total = usage.total();
  prospect.requests = usage.frequency(now);
  if (total.requests > 0) prospect.last_request = total.last;
  if (total.requests > 1) prospect.previous_request = total.previous;
  return {appraise(prospect),
          std::chrono::duration<double>(prospect.updated.time_since_epoch()).count()};
}

struct StoredCopy {
  ObjectInfo info;
  std::uint64_t bytes = 0;
};

struct StoredCopies {
  std::unordered_map<std::string, StoredCopy> objects;
  /// Pins and variants, which take room and are not selection's to drop.
  std::uint64_t fixed_bytes = 0;
};

Result<StoredCopies> list_stored_copies(const Directory& directory, const std::stop_token& stop) {
  StoredCopies held;
  const Status listed = directory.list([&](const ListedObject& object) {
    const bool variant = is_variant_key(object.key);
    if (variant || object.info.pinned) held.fixed_bytes += object.held_bytes;
    if (!variant) held.objects.emplace(object.key, StoredCopy{object.info, object.held_bytes});
    return !stop.stop_requested();
  });
  if (!listed) return listed.error();
  return held;
}

/// The catalogue, and what is held though not listed: the origin had that when it was fetched.
Result<Selection> gather_candidates(CatalogueState& state, const DirectoryStats& directory,
                                    const Appraisal& appraise, StoredCopies& held,
                                    const std::stop_token& stop) {
  Selection selection;
  Status failure;
  UsageCursor usages(state.records, directory.name);
  const Time now = Time::clock::now();
  const auto settings = state.node.settings();
  const auto add = [&](const std::string& name, const Listing& listing, const StoredCopy* copy) {
    if (copy != nullptr && copy->info.pinned) return true;
    const auto usage = usages.get(name);
    if (!usage || stop.stop_requested()) {
      failure = usage ? stopping() : usage.error();
      return false;
    }
    std::uint64_t size = listing.size;
    const Origin* origin = settings->find_origin(listing.origin);
    const double cost = origin != nullptr ? origin->cost : 1;
    // tail-first holds beginnings on purpose, so they are not completed.
    if (copy != nullptr) size = directory.policy == "tail-first" ? copy->bytes : copy->info.size;
    selection.add({name,
                   rank_of(appraise, {.size = size, .updated = listing.updated, .fetch_cost = cost},
                           *usage, now),
                   size, copy != nullptr ? std::optional(copy->bytes) : std::nullopt});
    return true;
  };
  const Status listed = state.catalogue.list(directory.name, {}, [&](const CatalogueEntry& entry) {
    const auto copy = held.objects.extract(entry.name);
    return add(entry.name, entry.latest(), copy ? &copy.mapped() : nullptr);
  });
  if (!listed) return listed.error();
  for (const auto& [name, copy] : held.objects) {
    if (!failure || !add(name, {"", copy.info.size, copy.info.updated}, &copy)) break;
  }
  if (!failure) return failure.error();
  return selection;
}

}  // namespace

Selector::Selector(CatalogueState& state, BackgroundFetcher& paced, BackgroundFetcher& prompt)
    : state_(state),
      paced_(paced),
      prompt_(prompt),
      thread_(state.node.logger(), [this](const std::stop_token& stop) {
        state_.report("selection", select_all(stop));
        return state_.settings()->selection_interval;
      }) {}

void Selector::announced(const std::string& directory, std::span<const Notice> notices,
                         const WaitHandle& wait_handle) {
  if (!state_.settings()->selects(directory)) return;
  const Stats store = state_.node.store().stats();
  const DirectoryStats* stats = find_stats(store, directory);
  const auto objects = state_.node.store().find_directory(directory);
  if (stats == nullptr || !objects) return;
  const auto appraise = objects->appraisal();
  if (!appraise) return;
  std::optional<Rank> cutoff;
  {
    const std::lock_guard lock(mutex_);
    const auto last = reports_.find(directory);
    if (last != reports_.end() && last->second.policy == stats->policy) {
      cutoff = last->second.cutoff;
    }
  }
  const Time now = Time::clock::now();
  std::vector<FetchJob> jobs;
  std::uint64_t bytes = 0;
  for (const Notice& notice : notices) {
    const Rank rank = rank_of(*appraise, {notice.size, notice.updated}, {}, now);
    if (notice.deleted || rank.worth == 0 || rank < cutoff) continue;
    jobs.push_back({.location = {directory, notice.name}, .wait_handle = wait_handle});
    bytes += notice.size;
  }
  const bool few = jobs.size() <= max_prompt_notices && bytes <= selectable_bytes(*stats);
  if (!few || !prompt_.append(selection_backlog(directory), jobs)) select_soon();
}

void Selector::reconsider(const Location& location) { paced_.reconsider(location); }

Selector::Reports Selector::reports() const {
  const std::lock_guard lock(mutex_);
  return reports_;
}

Status Selector::select_all(const std::stop_token& stop) {
  auto catalogues = state_.catalogue.summaries();
  if (!catalogues) return catalogues.error();
  const auto settings = state_.settings();
  std::erase_if(*catalogues, [&](const auto& entry) { return !settings->selects(entry.first); });
  for (const auto& [name, report] : reports()) {
    if (catalogues->contains(name)) continue;
    paced_.halt(selection_backlog(name));
    const std::lock_guard lock(mutex_);
    reports_.erase(name);
  }
  if (catalogues->empty()) return {};
  state_.save_deliveries();

  const Stats store = state_.node.store().stats();
  for (const auto& [name, summary] : *catalogues) {
    const DirectoryStats* directory = find_stats(store, name);
    if (directory == nullptr) continue;
    auto report = select(*directory, stop);
    if (!report) return report.error();
    const std::lock_guard lock(mutex_);
    reports_[name] = std::move(*report);
  }
  return {};
}

Result<SelectionReport> Selector::select(const DirectoryStats& directory,
                                         const std::stop_token& stop) {
  const Time now = Time::clock::now();
  const auto objects = state_.node.store().directory(directory.name);
  if (!objects) return objects.error();
  auto held = list_stored_copies(*objects, stop);
  if (!held) return held.error();
  const auto appraise = objects->appraisal();
  if (!appraise) return appraise.error();
  const auto selection = gather_candidates(state_, directory, *appraise, *held, stop);
  if (!selection) return selection.error();

  const std::uint64_t room = selectable_bytes(directory);
  const Selection::Plan plan = selection->plan(room - std::min(room, held->fixed_bytes));
  for (const std::size_t number : plan.drop) {
    const auto evicted = objects->evict(selection->object(number).name);
    if (!evicted) return evicted.error();
  }
  std::vector<FetchJob> jobs;
  UsageCursor usages(state_.records, directory.name);
  for (const std::size_t number : plan.fetch) {
    Location location{directory.name, std::string(selection->object(number).name)};
    const auto usage = usages.get(location.key);
    jobs.push_back({std::move(location), usage ? usage->frequency(now) : 0});
  }
  paced_.assign(selection_backlog(directory.name), std::move(jobs));
  return SelectionReport{Time::clock::now(), directory.policy, selection->size(),
                         plan.fetch.size(),  plan.drop.size(), plan.cutoff};
}

}  // namespace allot::edge
