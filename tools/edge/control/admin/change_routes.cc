// Routes that change the node. Each checks its whole body before it changes anything.
#include <fmt/format.h>

#include <chrono>
#include <future>
#include <map>
#include <utility>
#include <variant>

#include "common/text.h"
#include "edge/control/admin/bodies.h"
#include "edge/control/admin/routes.h"
#include "edge/control/catalogue/names.h"

namespace allot::edge {
namespace {

/// An origin that links to an object only after the acknowledgement makes its first request a hit.
constexpr std::chrono::seconds longest_wait_for_fetches{1};

struct OwnedObject {
  Location location;
  std::string origin;
};

/// The object, or the answer that refuses the request.
std::variant<OwnedObject, Response> find_owned(const ControlRequest& call, std::string_view name) {
  auto location = locate_name(call.settings, name);
  if (!location) return error_response(location.error());
  auto origin = call.caller.speaks_for(*location);
  if (!origin) return error_response(403, "this token does not reach " + common::quote(name));
  return OwnedObject{std::move(*location), std::move(*origin)};
}

Response accepted(int status, std::size_t count) {
  return json_response(status, fmt::format("{{\"accepted\":{}}}\n", count));
}

Response apply_and_spread(Services& services, std::span<const Change> changes, std::size_t count) {
  const auto done = std::make_shared<std::promise<void>>();
  const std::future<void> fetched = done->get_future();
  // A promise that is merely destroyed needs memory to say so.
  WaitHandle wait_handle(done.get(), [done](const void* /*promise*/) { done->set_value(); });
  if (const Status applied = services.updater.apply(changes, wait_handle); !applied) {
    return error_response(applied.error());
  }
  for (const NodeControl::ChangeListener& listener : services.listeners) {
    for (const Change& change : changes) {
      for (const std::string& piece : encode_change(change)) {
        const Status spread = listener(piece);
        if (!spread) return error_response(503, spread.error().message());
      }
    }
  }
  wait_handle.reset();
  fetched.wait_for(longest_wait_for_fetches);
  return accepted(200, count);
}

/// Applies `changes` too.
Response change_objects(const ControlRequest& call, Change::Kind kind, std::vector<Notice> notices,
                        std::vector<Change> changes, std::size_t count) {
  std::map<std::pair<std::string, std::string>, std::size_t> places;
  for (Notice& notice : notices) {
    auto found = find_owned(call, notice.name);
    if (auto* refusal = std::get_if<Response>(&found)) return std::move(*refusal);
    auto& [location, origin] = std::get<OwnedObject>(found);
    const auto [place, is_new] = places.try_emplace({location.directory, origin}, changes.size());
    if (is_new) changes.push_back({kind, location.directory, origin});
    notice.name = std::move(location.key);
    changes[place->second].notices.push_back(std::move(notice));
  }
  return apply_and_spread(call.services, changes, count);
}

Response purge_directory(const ControlRequest& call, const std::string& directory) {
  if (call.caller.ownership_of(directory) == Ownership::none) return beyond_reach(directory);
  std::vector<Change> changes;
  if (call.caller.is_operator()) {
    changes.push_back({Change::Kind::purge_directory, directory});
  } else {
    // Each node works out what is the origin's, as its rules may be newer than these.
    for (const std::string& origin : call.caller.origins()) {
      changes.push_back({Change::Kind::purge_directory, directory, origin});
    }
  }
  return apply_and_spread(call.services, changes, 1);
}

/// An origin's bans reach only its own objects.
void add_bans(std::vector<Change>& changes, const Caller& caller, Change::Kind kind,
              const std::vector<std::string>& texts, bool soft) {
  if (texts.empty()) return;
  Change change{kind, "*"};
  for (const std::string& text : texts) change.notices.push_back({.name = text, .deleted = !soft});
  if (caller.is_operator()) return changes.push_back(std::move(change));
  for (const std::string& origin : caller.origins()) {
    change.origin = origin;
    changes.push_back(change);
  }
}

bool has_wildcard(std::string_view name) { return name.find('*') < name.find('?'); }

Response refuse_wildcard(std::string_view name) {
  return error_response(
      400, common::quote(name) + " would match nothing: * is a wildcard only at the end");
}

Response purge_matches(const ControlRequest& call, PurgeBody purge) {
  const std::size_t count = purge.names.size() + purge.prefixes.size() + purge.tags.size();
  std::vector<Notice> objects;
  std::vector<std::string> prefixes;
  for (std::string& name : purge.names) {
    if (name.ends_with('*')) {
      purge.prefixes.push_back(std::move(name));
      continue;
    }
    auto found = find_owned(call, name);
    if (auto* refusal = std::get_if<Response>(&found)) return std::move(*refusal);
    const Location& location = std::get<OwnedObject>(found).location;
    if (has_wildcard(name) && !call.services.state.node.peek(location))
      return refuse_wildcard(name);
    const bool is_of_every_host =
        location.host().empty() && call.settings.treatment_of(location).pass_host == true;
    if (purge.soft || is_of_every_host)
      prefixes.push_back((location.key + end_of_key).substr(0, limits::max_key_size));
    if (!purge.soft) objects.push_back({std::move(name)});
  }
  for (const std::string& written : purge.prefixes) {
    const std::string name = written.substr(0, written.find_last_not_of('*') + 1);
    if (has_wildcard(name)) return refuse_wildcard(written);
    const auto of_keys = key_prefixes_of(call.settings, name);
    if (!of_keys) return error_response(of_keys.error());
    prefixes.insert(prefixes.end(), of_keys->begin(), of_keys->end());
  }
  std::vector<Change> bans;
  add_bans(bans, call.caller, Change::Kind::purge_prefixes, prefixes, purge.soft);
  add_bans(bans, call.caller, Change::Kind::purge_tags, purge.tags, purge.soft);
  return change_objects(call, Change::Kind::purge_objects, std::move(objects), std::move(bans),
                        count);
}

}  // namespace

Response beyond_reach(std::string_view directory) {
  return error_response(403, "this token does not reach directory " + common::quote(directory));
}

Response post_notices(const ControlRequest& call) {
  auto notices = parse_notices(call.request.body, Time::clock::now());
  if (!notices) return error_response(notices.error());
  const std::size_t count = notices->size();
  return change_objects(call, Change::Kind::notices, std::move(*notices), {}, count);
}

Response post_purge(const ControlRequest& call) {
  auto purge = parse_purge(call.request.body);
  if (!purge) return error_response(purge.error());
  if (const auto& directory = purge->directory) {
    if (directory->empty() || directory->size() > limits::max_directory_name_size) {
      return error_response(400, "a directory's name has 1 to 255 bytes");
    }
    if (directory->find('/') != std::string::npos &&
        !call.services.state.node.store().find_directory(*directory)) {
      return error_response(400, "there is no directory " + common::quote(*directory) +
                                     R"(; a path goes under "prefixes")");
    }
    return purge_directory(call, *directory);
  }
  return purge_matches(call, *std::move(purge));
}

Response post_pins(const ControlRequest& call) {
  const auto named = parse_pins(call.request.body);
  if (!named) return error_response(named.error());
  std::vector<Pin> pins;
  for (const auto& [name, until] : *named) {
    auto found = find_owned(call, name);
    if (auto* refusal = std::get_if<Response>(&found)) return std::move(*refusal);
    pins.push_back({std::move(std::get<OwnedObject>(found).location), until});
  }
  const Status recorded = call.services.pins.set(pins);
  return recorded ? accepted(202, pins.size()) : error_response(recorded.error());
}

}  // namespace allot::edge
