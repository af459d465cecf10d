#include "edge/control/preload/preloader.h"

#include <algorithm>
#include <ctime>
#include <set>
#include <utility>
#include <vector>

#include "edge/control/catalogue/manifest.h"
#include "edge/control/catalogue/ownership.h"
#include "edge/control/catalogue/publication.h"
#include "edge/control/catalogue/selection.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

constexpr const char* preload_backlog = "preload";
constexpr std::size_t max_sizes_asked = 1000;

std::chrono::minutes local_time_of_day() {
  const std::time_t now = std::time(nullptr);
  std::tm local{};
  localtime_r(&now, &local);
  return std::chrono::hours(local.tm_hour) + std::chrono::minutes(local.tm_min);
}

/// By directory.
using Popularity = std::map<std::string, std::vector<PopularObject>>;

/// Of each object, only the first list that speaks for its origin in its directory is heard.
struct PopularityLists {
  /// Takes the objects for which no origin has spoken yet.
  void add(const Settings& settings, const std::string& directory,
           std::vector<PopularObject> objects) {
    const std::vector<std::string>& earlier = listing_origins[directory];
    std::vector<PopularObject>& taken = popular[directory];
    for (PopularObject& object : objects) {
      const auto has = [&](const std::string& origin) {
        return owns(settings, origin, object.name);
      };
      if (std::ranges::none_of(earlier, has)) taken.push_back(std::move(object));
    }
  }

  Popularity popular;
  /// By directory, the origins whose lists name it.
  std::map<std::string, std::vector<std::string>> listing_origins;
};

Status read_origin_list(CatalogueState& state, const Origin& origin, const std::string& path,
                        PopularityLists& lists, const std::stop_token& stop) {
  const auto response = ask_origin(state.node, origin, path, {}, stop);
  if (!response) return response.error();
  auto lines = parse_popularity(response->body, path);
  if (!lines) return lines.error();
  for (auto& [directory, objects] :
       locate_lines(state.node, origin.name, path, std::move(*lines))) {
    lists.add(*state.node.settings(), directory, std::move(objects));
    lists.listing_origins[directory].push_back(origin.name);
  }
  return {};
}

/// An object whose clients were all redirected has never shown its size.
void ask_sizes(Node& node, const std::string& directory, std::vector<PopularObject>& objects,
               const std::stop_token& stop) {
  const auto settings = node.settings();
  std::ranges::sort(objects, std::greater{}, &PopularObject::requests);
  std::size_t asked = 0;
  for (PopularObject& object : objects) {
    if (object.size != 0) continue;
    const Location location{directory, object.name};
    const Rule* rule = settings->find_rule(location.host(), location.target());
    if (rule == nullptr || rule->origins.empty() || asked++ == max_sizes_asked) return;
    const Origin& origin = *settings->find_origin(rule->origins.front());
    const auto head = ask_origin(node, origin, location.target(), {.method = "HEAD"}, stop);
    if (!head) continue;
    object.size = parse_digits(head->headers.find("Content-Length").value_or("")).value_or(0);
    object.size = std::min(object.size, limits::max_object_size);
  }
}

Result<std::vector<PopularObject>> own_popularity(CatalogueState& state,
                                                  const std::string& directory,
                                                  const std::stop_token& stop) {
  const Time now = Time::clock::now();
  std::vector<PopularObject> objects;
  const Status read =
      state.deliveries.list(directory, {}, [&](std::string_view name, const Usage& usage) {
        const std::uint64_t requests = usage.last_day(now);
        if (requests > 0) objects.push_back({std::string(name), usage.total().size, requests});
        return !stop.stop_requested();
      });
  if (!read) return read.error();
  if (state.node.settings()->rules_of(directory).redirect_misses) {
    ask_sizes(state.node, directory, objects, stop);
  }
  std::erase_if(objects, [](const PopularObject& object) { return object.size == 0; });
  return objects;
}

/// An origin's list where it names the directory, and the node's own counts elsewhere.
Result<Popularity> gather_popularity(CatalogueState& state, const ControlSettings& settings,
                                     const std::stop_token& stop) {
  PopularityLists lists;
  const auto node_settings = state.node.settings();
  for (const auto& [name, files] : settings.publications) {
    const Origin* origin = node_settings->find_origin(name);
    if (origin == nullptr || files.popularity.empty()) continue;
    state.report("popularity list of origin " + name,
                 read_origin_list(state, *origin, files.popularity, lists, stop));
  }
  state.save_deliveries();
  const auto delivering = state.deliveries.totals();
  if (!delivering) return delivering.error();
  for (const auto& [directory, totals] : *delivering) {
    if (ownership_of(*node_settings, lists.listing_origins[directory], directory) ==
        Ownership::whole)
      continue;
    auto own = own_popularity(state, directory, stop);
    if (!own) return own.error();
    lists.add(*node_settings, directory, std::move(*own));
  }
  // Selection fills these, and would drop whatever else was put there.
  const auto catalogues = state.catalogue.summaries();
  if (!catalogues) return catalogues.error();
  for (const auto& [directory, summary] : *catalogues) {
    if (settings.selects(directory)) lists.popular.erase(directory);
  }
  return std::move(lists.popular);
}

}  // namespace

Preloader::Preloader(CatalogueState& state, const TrafficMeter& meter, BackgroundFetcher& paced)
    : state_(state),
      meter_(meter),
      paced_(paced),
      thread_(state.node.logger(), [this](const std::stop_token& stop) {
        check_triggers(stop);
        return std::chrono::milliseconds(500);
      }) {}

void Preloader::check_triggers(const std::stop_token& stop) {
  const auto rates = meter_.rates();
  const auto action =
      triggers_.decide(state_.settings()->preload,
                       {.now = PreloadTriggers::Clock::now(),
                        .time_of_day = local_time_of_day(),
                        .traffic = rates ? std::optional(rates->upstream_bytes) : std::nullopt,
                        .running = paced_.busy(preload_backlog)});
  if (action == PreloadTriggers::Action::halt) paced_.halt(preload_backlog);
  if (action == PreloadTriggers::Action::begin) state_.report("preload", begin(stop));
}

// What is held counts against the share too, or else each run would add another share.
Status Preloader::begin(const std::stop_token& stop) {
  const auto settings = state_.settings();
  const auto popular = gather_popularity(state_, *settings, stop);
  if (!popular) return popular.error();
  Selection selection;
  std::vector<std::pair<const std::string*, const PopularObject*>> candidates;
  for (const auto& [directory, objects] : *popular) {
    for (const PopularObject& object : objects) {
      if (object.requests == 0) continue;
      const auto size = static_cast<double>(std::max<std::uint64_t>(object.size, 1));
      const double worth =
          static_cast<double>(object.requests) / (settings->preload.per_byte ? size : 1);
      selection.add({object.name, {worth, -size}, object.size});
      candidates.emplace_back(&directory, &object);
    }
  }
  const auto capacity = static_cast<double>(state_.node.store().stats().capacity);
  const auto plan = selection.plan(static_cast<std::uint64_t>(capacity * settings->preload.share));
  std::vector<FetchJob> jobs;
  for (const std::size_t number : plan.fetch) {
    const auto& [directory, object] = candidates[number];
    jobs.push_back({.location = {*directory, object->name},
                    .popularity = static_cast<double>(object->requests),
                    .refreshes = true});
  }
  paced_.assign(preload_backlog, std::move(jobs));
  ++runs_;
  return {};
}

}  // namespace allot::edge
