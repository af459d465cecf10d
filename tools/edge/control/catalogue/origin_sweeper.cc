#include "edge/control/catalogue/origin_sweeper.h"

#include <algorithm>
#include <vector>

#include "edge/control/catalogue/ownership.h"

namespace allot::edge {
namespace {

std::string full_url(const Origin& origin) { return origin.url.root() + origin.url.target; }

}  // namespace

OriginSweeper::OriginSweeper(CatalogueState& state)
    : state_(state), thread_(state.node.logger(), [this](const std::stop_token& stop) {
        state_.report("purging removed origins", sweep(stop));
        return std::chrono::minutes(10);
      }) {}

// An origin's row goes only after its content, so a sweep that is cut short is done again.
Status OriginSweeper::sweep(const std::stop_token& stop) {
  const auto settings = state_.node.settings();
  Records::Batch present;
  for (const Origin& origin : settings->origins) {
    present.put(Table::origins, {}, origin.name, full_url(origin));
  }
  if (Status noted = state_.records.commit(present); !noted) return noted;
  Names left;
  Status read = state_.records.scan({Table::origins}, [&](const Records::Row& row) {
    if (std::ranges::count(settings->origins, row.value, full_url) == 0) left.insert(row.name);
    return true;
  });
  if (!read) return read;
  if (Status withdrawn = withdraw_listings(*settings, left, stop); !withdrawn) return withdrawn;
  if (left.empty()) return {};

  for (const std::string& directory : state_.node.store().directory_names()) {
    if (Status purged = purge(directory, left, stop); !purged) return purged;
  }
  if (Status flushed = state_.node.store().flush(); !flushed) return flushed;
  Records::Batch gone;
  for (const std::string& name : left) {
    gone.erase(Table::origins, {}, name);
    state_.node.log(LogLevel::info, "origin " + name + " was removed, and its content is purged");
  }
  return state_.records.commit(gone);
}

Status OriginSweeper::withdraw_listings(const Settings& settings, const Names& left,
                                        const std::stop_token& stop) {
  const auto catalogues = state_.catalogue.summaries();
  if (!catalogues) return catalogues.error();
  for (const auto& catalogue : *catalogues) {
    const std::string& directory = catalogue.first;
    for (const std::string& origin : catalogue.second.origins) {
      const Ownership ownership = ownership_of(settings, {&origin, 1}, directory);
      if (ownership != Ownership::whole && settings.find_origin(origin) != nullptr) {
        if (Status done = withdraw_foreign(settings, directory, origin, stop); !done) return done;
      }
      if (ownership != Ownership::none) continue;
      // A copy that an earlier origin supplied goes with the last origin that lists it.
      const auto drop = [&](std::span<const Catalogue::Outdated> unlisted) -> Status {
        if (stop.stop_requested()) return stopping();
        if (!left.contains(origin)) return {};
        for (const Catalogue::Outdated& object : unlisted) {
          const auto dropped = state_.node.drop({directory, object.notice.name});
          if (!dropped) return dropped.error();
        }
        return state_.node.store().flush();
      };
      if (Status done = state_.catalogue.withdraw(directory, origin, drop); !done) return done;
    }
  }
  return {};
}

// What an origin lists must be its own, or the node would serve its bytes in another's name.
Status OriginSweeper::withdraw_foreign(const Settings& settings, const std::string& directory,
                                       const std::string& origin, const std::stop_token& stop) {
  std::vector<Notice> foreign;
  Status listed = state_.catalogue.list(directory, {}, [&](const CatalogueEntry& entry) {
    if (std::ranges::count(entry.listings, origin, &Listing::origin) > 0 &&
        !owns(settings, origin, entry.name)) {
      foreign.push_back({.name = entry.name, .deleted = true});
    }
    return !stop.stop_requested();
  });
  if (!listed || foreign.empty()) return listed;
  for (const Notice& notice : foreign) {
    if (stop.stop_requested()) return stopping();
    const Location location{directory, notice.name};
    const auto copy = state_.node.peek(location);
    const auto description = copy ? describe(copy->metadata()) : std::nullopt;
    if (description && owns(settings, description->origin, notice.name)) continue;
    if (const auto dropped = state_.node.drop(location); !dropped) return dropped.error();
  }
  if (Status flushed = state_.node.store().flush(); !flushed) return flushed;
  return state_.catalogue.notify({directory, origin, Time::clock::now()}, foreign,
                                 [](std::span<const Catalogue::Outdated>) { return Status(); });
}

Status OriginSweeper::purge(const std::string& directory, const Names& left,
                            const std::stop_token& stop) {
  const auto objects = state_.node.store().directory(directory);
  if (!objects) return objects.error();
  Status failure;
  const Status listed = objects->list([&](const ListedObject& object) {
    const auto description = describe(object.metadata);
    const std::string key(object.key.substr(0, object.key.find('\n')));
    if (description && left.contains(description->origin) &&
        !state_.catalogue.find(directory, key)) {
      if (const auto dropped = state_.node.drop({directory, key}); !dropped) {
        failure = dropped.error();
      }
    }
    if (stop.stop_requested()) failure = stopping();
    return static_cast<bool>(failure);
  });
  return listed ? failure : listed;
}

}  // namespace allot::edge
