#include "edge/fleet/fleet_extension.h"

#include <atomic>
#include <utility>

#include "edge/fleet/fleet.h"
#include "edge/fleet/report.h"
#include "edge/fleet/steering/haproxy.h"
#include "edge/fleet/steering/steering.h"
#include "edge/http/text.h"

namespace allot::edge::fleet {
namespace {

NodeControl* find_port(const Node& node) {
  for (const auto& extension : node.extensions()) {
    if (auto* port = dynamic_cast<NodeControl*>(extension.get())) return port;
  }
  return nullptr;
}

void add_client_routes(Node& node, Fleet& fleet) {
  const auto answer_peer = [&fleet](const Request& request) {
    auto answer = fleet.respond(request.body);
    if (!answer) return text_response(403, "not a signed request to this member of the fleet");
    return Response{.body = std::move(*answer)};
  };
  // A node without etcd passes, unless that is asked: it still serves, and all may be without.
  const auto check = [&fleet](const Request& request) {
    if (fleet.draining()) return text_response(503, "draining");
    if (fleet.connected()) return text_response(200, "serving");
    return text_response(request.query("fleet") ? 503 : 200, "serving, outside the fleet");
  };
  node.add_route(
      {Listener::clients, "POST", std::string(peer_path), answer_peer, max_message_size});
  node.add_route({Listener::clients, "GET", std::string(health_path), check});
}

void add_admin_routes(Node& node, const Fleet& fleet) {
  const auto is_operator = [&node](const Request& request) {
    return matches_secret(request.bearer_token(), node.settings()->admin_token);
  };
  const auto status = [&fleet](const Request& /*request*/) {
    return json_response(200, fleet_json(fleet.status()));
  };
  const auto haproxy = [&fleet](const Request& request) {
    const auto bind = Endpoint::parse(request.query("bind").value_or(""));
    if (!bind) return text_response(400, "say where HAProxy should listen: ?bind=0.0.0.0:80");
    const FleetStatus now = fleet.status();
    if (!now.connected) return text_response(503, "etcd is out of reach; keep the last file");
    return Response{.headers = {{"Content-Type", "text/plain"}},
                    .body = haproxy_configuration(*now.view, *bind)};
  };
  node.add_route({.path = "/fleet", .handle = status, .admit = is_operator});
  node.add_route({.path = "/fleet/haproxy.cfg", .handle = haproxy, .admit = is_operator});
}

class FleetExtension final : public Extension, public StoreWatcher, public Gate, public Supplier {
 public:
  void plug_into(Hooks& hooks) override {
    hooks.store_watchers.push_back(this);
    hooks.gate = this;
    if (pending_) first_identity_ = pending_->member({});
    hooks.supplier = this;
  }

  void read_settings(const Section& file, const Settings& settings) override {
    pending_ = read_fleet_settings(file.table("fleet"), settings);
    if (started_ && joined_ != (pending_ ? std::optional(pending_->joining) : std::nullopt)) {
      file.reject("fleet",
                  "joining, leaving, and changing etcd or its login, secret, prefix, lease, "
                  "change_log_size, "
                  "name or url need a restart");
    }
  }

  Status start(Node& node) override {
    started_ = true;
    if (!pending_) return {};
    NodeControl* catalogue = find_port(node);
    if (catalogue == nullptr) return Error(ErrorCode::internal, "a fleet needs the catalogue");
    joined_ = pending_->joining;
    fleet_ = std::make_unique<Fleet>(node, *catalogue, *pending_);
    catalogue->on_change([this](std::string_view change) { return fleet_->publish(change); });
    catalogue->add_status_section([this] { return fleet_tables(fleet_->status()); });
    add_client_routes(node, *fleet_);
    add_admin_routes(node, *fleet_);
    fleet_->start();
    running_ = true;
    return {};
  }

  void reload() override {
    if (running_ && pending_) fleet_->reload(*pending_);
  }
  void drain() override {
    if (running_) fleet_->drain();
  }
  void stop() override {
    if (running_.exchange(false)) fleet_->stop();
  }

  void on_stored(const Location& location) override {
    if (running_) fleet_->on_stored(location);
  }
  void on_dropped(const Location& location, bool by_client) override {
    if (running_) fleet_->on_dropped(location, by_client);
  }

  bool rewrite(Request& request) override {
    return first_identity_ && remove_steering_mark(request);
  }
  bool may_steer(const Request& request) override {
    if (running_) return fleet_->may_steer(request);
    return first_identity_ && !may_serve(*first_identity_, request.client);
  }
  std::optional<Response> steer(const Request& request, const Location& location,
                                bool rewritten) override {
    if (running_) return fleet_->steer(request, location, rewritten);
    return text_response(403, "this node serves its own address ranges only");
  }
  bool distrusts_store() override { return running_ && !fleet_->trusts_store(); }

  std::optional<double> fetch_cost(const Location& location) override {
    return running_ ? fleet_->fetch_cost(location) : std::nullopt;
  }
  bool has_sources() override { return running_ && fleet_->has_sources(); }
  std::unique_ptr<Transfer> open_transfer(const Wanted& wanted) override {
    return running_ ? fleet_->open_transfer(wanted) : nullptr;
  }

 private:
  std::optional<FleetSettings> pending_;
  /// For requests that come while the node waits for its store.
  std::optional<Member> first_identity_;
  bool started_ = false;
  std::optional<FleetSettings::Joining> joined_;
  std::unique_ptr<Fleet> fleet_;
  /// Extensions that start earlier can cause hooks while this one is still starting.
  std::atomic<bool> running_ = false;
};

}  // namespace

std::unique_ptr<Extension> make_fleet_extension() { return std::make_unique<FleetExtension>(); }

}  // namespace allot::edge::fleet
