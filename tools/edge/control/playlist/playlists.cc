#include "edge/control/playlist/playlists.h"

#include <fmt/format.h>

#include <atomic>
#include <optional>
#include <sstream>

#include "common/json_writer.h"
#include "common/text.h"
#include "edge/control/admin/bodies.h"
#include "edge/control/catalogue/held.h"
#include "edge/control/catalogue/names.h"
#include "edge/control/playlist/prefetcher.h"
#include "edge/rules/access.h"

namespace allot::edge {
namespace {

constexpr std::string_view playlists_path = "/_allot/playlists/";
constexpr std::size_t max_playlist_name_size = 128;

PlaylistSettings read_playlist_settings(const Section& table, std::uint64_t ram_tier) {
  PlaylistSettings settings;
  settings.ram = table.size("ram").value_or(ram_tier / 2);
  if (settings.ram > ram_tier) table.reject("ram", "is more than ram_tier");
  settings.ahead = std::min(table.size("ahead").value_or(settings.ahead), settings.ram);
  settings.head = std::min(table.size("head").value_or(settings.head), settings.ram);
  if (const auto heads = table.integer("heads", 0, 100)) {
    settings.heads = static_cast<std::size_t>(*heads);
  }
  return settings;
}

class Playlists final : public Extension, public DeliveryWatcher, public StoreWatcher {
 public:
  void plug_into(Hooks& hooks) override {
    hooks.delivery_watchers.push_back(this);
    hooks.store_watchers.push_back(this);
  }

  void read_settings(const Section& file, const Settings& settings) override {
    read_ = read_playlist_settings(file.table("playlists"), settings.store_options.ram_tier);
  }

  Status start(Node& node) override {
    node_ = &node;
    prefetcher_.emplace(node, read_);
    reload();
    add_route("POST", &Playlists::post);
    add_route("GET", &Playlists::list);
    add_route("DELETE", &Playlists::remove);
    return {};
  }

  void reload() override {
    prefetcher_->configure(read_);
    enabled_ = read_.ram >= PlaylistPlanner::chunk_size;
  }
  void stop() override { prefetcher_.reset(); }

  void on_send(const Request& request, const Location& location, std::uint64_t offset) override {
    prefetcher_->sending(request.client, location, offset);
  }
  void on_dropped(const Location& location, bool /*by_client*/) override {
    if (enabled_) prefetcher_->observe(location, std::nullopt);
  }

 private:
  using ListId = PlaylistPlanner::ListId;

  void add_route(const char* method, Response (Playlists::*handle)(const ListId&, const Request&)) {
    const auto answer = [this, handle](const Request& request) {
      if (!enabled_)
        return error_response(404, "playlists are off: ram_tier or playlists.ram is 0");
      const std::string_view name = request.path().substr(playlists_path.size());
      if (name.empty() || name.size() > max_playlist_name_size) {
        return error_response(
            400, fmt::format("end the path with a name of 1 to {} bytes", max_playlist_name_size));
      }
      Response response = (this->*handle)({request.client.text(), std::string(name)}, request);
      response.headers.set("Cache-Control", "no-store");
      return response;
    };
    node_->add_route({Listener::clients, method, std::string(playlists_path) + '*', answer});
  }

  Response post(const ListId& id, const Request& request) {
    const auto body = parse_playlist(request.body);
    if (!body) return error_response(body.error());
    if (body->items.size() > PlaylistPlanner::max_items) {
      return error_response(413, fmt::format("a list has at most {} items; post a part of it",
                                             PlaylistPlanner::max_items));
    }
    const auto settings = node_->settings();
    std::vector<Location> items;
    for (const std::string& name : body->items) {
      auto location = locate_name(*settings, name, request.headers.find("Host").value_or(""));
      if (!location) return error_response(location.error());
      if (list_against(*settings, *location, request) != nullptr) {
        return error_response(403, "this client may not read " + common::quote(name));
      }
      items.push_back(std::move(*location));
    }
    const Status posted = prefetcher_->post(id, items, body->current);
    return posted ? list(id, request) : error_response(429, posted.error().message());
  }

  Response list(const ListId& id, const Request& request) {
    const auto view = prefetcher_->view(id);
    if (!view) return error_response(404, "this address has no playlist of that name");
    const auto settings = node_->settings();
    std::ostringstream text;
    common::JsonWriter json(text);
    json.object().field("current", view->current).array("items");
    for (const auto& [location, ram_bytes] : view->items) {
      if (list_against(*settings, location, request) != nullptr) {
        return error_response(403, "this client may not read all items of the list");
      }
      const auto copy = node_->peek(location);
      // No hook tells of an eviction or a purge.
      const bool gone =
          prefetcher_->observe(location, copy ? std::optional(copy->info().version) : std::nullopt);
      json.object().field("name", name_of(location.key));
      json.field("size", copy ? std::optional(copy->info().size) : std::nullopt);
      json.field("held", copy && is_whole(*copy));
      json.field("held_prefix", copy ? copy->held_from(0) : 0)
          .field("ram_bytes", gone ? 0 : ram_bytes)
          .end();
    }
    json.end().end();
    return json_response(200, text.str());
  }

  Response remove(const ListId& id, const Request& /*request*/) {
    const Status removed = prefetcher_->post(id, {}, 0);
    return removed ? Response{204} : error_response(removed.error());
  }

  Node* node_ = nullptr;
  PlaylistSettings read_;
  std::atomic<bool> enabled_ = false;
  std::optional<Prefetcher> prefetcher_;
};

}  // namespace

std::unique_ptr<Extension> make_playlists() { return std::make_unique<Playlists>(); }

}  // namespace allot::edge
