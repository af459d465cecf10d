#include "edge/control/preload/pins.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <vector>

#include "common/text.h"
#include "common/units.h"
#include "edge/control/catalogue/held.h"
#include "edge/control/records/fields.h"

namespace allot::edge {
namespace {

Pin decode_pin(const Records::Row& row) {
  return {{row.directory, row.name}, FieldReader(row.value).time()};
}

}  // namespace

Pins::Pins(CatalogueState& state)
    : state_(state),
      fetcher_(state.node),
      thread_(state.node.logger(), [this](const std::stop_token& stop) {
        Time next = Time::clock::now() + std::chrono::minutes(1);
        state_.report("pins", enforce(next, stop));
        return std::chrono::ceil<Periodic::Delay>(next - Time::clock::now());
      }) {}

Status Pins::set(std::span<const Pin> pins) {
  const std::lock_guard lock(changing_);
  if (Status room = check_room(pins); !room) return room;
  Records::Batch batch;
  for (const auto& [location, until] : pins) {
    batch.put(Table::pins, location.directory, location.key, FieldWriter().time(until).bytes());
  }
  Status recorded = state_.records.commit(batch);
  fetcher_.forget_refusals();
  thread_.wake();
  return recorded;
}

Status Pins::check_room(std::span<const Pin> pins) {
  const Time now = Time::clock::now();
  std::map<std::string_view, std::set<std::string_view>> added;
  for (const auto& [location, until] : pins) {
    if (until > now) added[location.directory].insert(location.key);
  }
  for (const auto& entry : added) {
    std::size_t count = entry.second.size();
    Status counted = list(entry.first, {}, [&](const Pin& pin) {
      count += entry.second.contains(pin.location.key) ? 0 : 1;
      return true;
    });
    if (!counted) return counted;
    if (count > max_pins_in_directory) {
      return Error(ErrorCode::limit, fmt::format("directory {} may have {} pins; end some first",
                                                 common::quote(entry.first),
                                                 common::format_count(max_pins_in_directory)));
    }
  }
  return {};
}

Status Pins::list(std::string_view directory, std::string_view after,
                  const std::function<bool(const Pin&)>& visit) {
  return state_.records.scan({Table::pins, directory, after},
                             [&](const Records::Row& row) { return visit(decode_pin(row)); });
}

bool Pins::in_force(const Location& location) {
  const auto copy = state_.node.peek(location);
  return copy && copy->info().pinned && is_whole(*copy);
}

void Pins::dropped(const Location& location) {
  if (!in_use_ || !state_.records.get(Table::pins, location.directory, location.key)) return;
  fetcher_.forget_refusals();
  fetcher_.reconsider(location);
  thread_.wake();
}

Status Pins::enforce(Time& next_expiry, const std::stop_token& stop) {
  const Time now = Time::clock::now();
  std::vector<Location> expired;
  std::vector<FetchJob> jobs;
  bool any = false;
  Status read = state_.records.scan({Table::pins}, [&](const Records::Row& row) {
    in_use_ = any = true;
    Pin pin = decode_pin(row);
    if (pin.until <= now) {
      expired.push_back(std::move(pin.location));
    } else {
      next_expiry = std::min(next_expiry, pin.until);
      if (in_force(pin.location)) return !stop.stop_requested();
      jobs.push_back({std::move(pin.location), 0, std::bind_front(&Pins::settle, this)});
    }
    return !stop.stop_requested();
  });
  if (!read) return read;
  in_use_ = any;
  if (Status ended = expire(expired); !ended) return ended;
  fetcher_.assign("pins", std::move(jobs));
  return release_orphans(stop);
}

// The pin may have ended while its object was being fetched.
bool Pins::settle(const Location& location) {
  const std::lock_guard lock(changing_);
  const auto row = state_.records.get(Table::pins, location.directory, location.key);
  return static_cast<bool>(state_.node.pin(location, static_cast<bool>(row)));
}

Status Pins::expire(std::span<const Location> expired) {
  if (expired.empty()) return {};
  const std::lock_guard lock(changing_);
  Records::Batch batch;
  for (const Location& location : expired) {
    const auto row = state_.records.get(Table::pins, location.directory, location.key);
    if (!row || FieldReader(*row).time() > Time::clock::now()) continue;
    if (const PutResult ended = state_.node.pin(location, false); ended.failed()) {
      return ended.error();
    }
    batch.erase(Table::pins, location.directory, location.key);
  }
  const Status flushed = state_.node.store().flush();
  return flushed ? state_.records.commit(batch) : flushed;
}

// A pin whose date was lost with the records would otherwise last for ever.
Status Pins::release_orphans(const std::stop_token& stop) {
  const std::uint64_t generation = state_.records.generation();
  if (std::exchange(generation_checked_, generation) == generation) return {};
  const Store& store = state_.node.store();
  if (store.stats().pinned_bytes == 0) return {};
  for (const std::string& name : store.directory_names()) {
    const auto directory = store.directory(name);
    if (!directory) return directory.error();
    Status listed = directory->list([&](const ListedObject& object) {
      if (object.info.pinned && state_.records.get(Table::pins, name, object.key).missed()) {
        const PutResult ended = state_.node.pin({name, std::string(object.key)}, false);
        if (ended.failed()) state_.report("pins", ended.error());
      }
      return !stop.stop_requested();
    });
    if (!listed) return listed;
  }
  return {};
}

}  // namespace allot::edge
