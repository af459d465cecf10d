#include "edge/control/admin/control.h"

#include <optional>
#include <utility>

#include "edge/control/admin/bodies.h"
#include "edge/control/admin/routes.h"

namespace allot::edge {
namespace {

Response uncached(Response response) {
  response.headers.set("Cache-Control", "no-store");
  response.headers.set("X-Content-Type-Options", "nosniff");
  return response;
}

class Control final : public Extension,
                      public DeliveryWatcher,
                      public StoreWatcher,
                      public Authority,
                      public NodeControl {
 public:
  void plug_into(Hooks& hooks) override {
    hooks.delivery_watchers.push_back(this);
    hooks.store_watchers.push_back(this);
    hooks.authority = this;
  }

  void read_settings(const Section& file, const Settings& /*settings*/) override {
    read_ = ControlSettings::read(file);
  }

  Status start(Node& node) override {
    state_.emplace(node, read_);
    pins_.emplace(*state_);
    services_.emplace(*state_, *pins_);
    add_control_route("POST", "/notices", post_notices);
    add_control_route("POST", "/purge", post_purge);
    add_control_route("POST", "/pins", post_pins);
    add_control_route("GET", "/pins", get_pins);
    add_control_route("GET", "/directories", get_directories);
    add_control_route("GET", "/catalogue", get_catalogue);
    add_control_route("GET", "/deliveries", get_deliveries);
    add_open_route("/metrics", get_metrics);
    add_open_route("/", get_status_page);
    add_open_route("/status.js", get_status_script);
    add_open_route("/status.json", get_status_json);
    return {};
  }

  void reload() override {
    state_->configure(read_);
    services_->sweeper.settings_changed();
    services_->poller.settings_changed();
    services_->preloader.settings_changed();
    services_->selector.select_soon();
  }

  void stop() override {
    services_.reset();
    pins_.reset();
    state_->save_deliveries();
  }

  void on_delivery(const Delivery& delivery) override {
    services_->responses.count(delivery);
    services_->directories.count(delivery);
    if (delivery.location == nullptr || delivery.status >= 400) return;
    const bool read = delivery.request.method == "GET" || delivery.request.method == "HEAD";
    const bool whole = delivery.status == 200 && delivery.object_size == 0;
    state_->deliveries.count(
        delivery.location->directory, read ? delivery.location->key : std::string_view{},
        delivery.sent_bytes, whole ? delivery.sent_bytes : delivery.object_size, delivery.started);
  }

  void on_dropped(const Location& location, bool /*by_client*/) override {
    pins_->dropped(location);
  }

  bool vouches_for(const Location& location) override { return !origins_of(location).empty(); }

  PurgeMark purge_mark() override { return state_->bans.mark(); }

  std::optional<Purged> purged(const Location& location, const Entry& entry) override {
    const Purged times = state_->bans.judge(location, entry, [&](std::string_view origin) {
      const auto settings = state_->node.settings();
      // An origin that was renamed since must not get back what it purged.
      return settings->find_origin(origin) == nullptr || owns(*settings, origin, location.key);
    });
    if (times.hard == Time() && times.soft == Time()) return std::nullopt;
    return times;
  }

  std::vector<std::string> origins_of(const Location& location) override {
    std::vector<std::string> origins;
    if (auto entry = state_->catalogue.find(location.directory, location.key)) {
      // A listing may be older than the rules.
      const auto settings = state_->node.settings();
      for (Listing& listing : entry->listings) {
        if (!owns(*settings, listing.origin, location.key)) continue;
        origins.push_back(std::move(listing.origin));
      }
    }
    return origins;
  }

  std::optional<Announced> announced(const Location& location) override {
    const auto entry = state_->catalogue.find(location.directory, location.key);
    if (!entry) return std::nullopt;
    return Announced{entry->latest().size, entry->latest().updated};
  }

  void on_change(ChangeListener listener) override {
    services_->listeners.push_back(std::move(listener));
  }

  Status apply(std::string_view piece) override {
    const auto change = decode_change(piece);
    return change ? services_->updater.apply({&*change, 1}) : change.error();
  }

  void add_status_section(StatusSection section) override {
    services_->sections.push_back(std::move(section));
  }

  [[nodiscard]] DeliveryRate delivery_rate() const override {
    const auto rates = services_->meter.rates().value_or(TrafficMeter::Rates{});
    return {rates.requests, rates.sent_bytes};
  }

 private:
  void add_control_route(const char* method, const char* path,
                         Response (*handle)(const ControlRequest&)) {
    const auto admit = [this](const Request& request) {
      return Caller::identify(*state_->node.settings(), request).has_value();
    };
    const auto answer = [this, handle](const Request& request) {
      // A reload may have withdrawn the token while the body was on its way.
      const auto settings = state_->node.settings();
      const auto caller = Caller::identify(*settings, request);
      return uncached(caller ? handle({*services_, *settings, *caller, request})
                             : error_response(401, "the token is no longer valid"));
    };
    state_->node.add_route({Listener::admin, method, path, answer, max_control_body, admit});
  }

  void add_open_route(const char* path, Response (*handle)(Services&, const Request&)) {
    const auto answer = [this, handle](const Request& request) {
      return uncached(handle(*services_, request));
    };
    state_->node.add_route({.path = path, .handle = answer, .max_body = 0});
  }

  ControlSettings read_;
  /// Apart from the services, whose threads cause hooks while they are starting and stopping.
  std::optional<CatalogueState> state_;
  std::optional<Pins> pins_;
  std::optional<Services> services_;
};

}  // namespace

std::unique_ptr<Extension> make_control() { return std::make_unique<Control>(); }

}  // namespace allot::edge
