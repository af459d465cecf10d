#include "edge/fleet/fleet.h"

#include <algorithm>
#include <utility>

#include "edge/fleet/steering/steering.h"
#ifdef ALLOT_NETWORK_PLACEMENT
#include "edge/fleet/placement/network_chooser.h"
#endif

namespace allot::edge::fleet {
namespace {

using namespace std::chrono_literals;

/// News goes to the homes at once, but no more often than this: under load it gathers in batches.
constexpr auto batch_interval = 5ms;
/// Clients decide how many unsafe requests there are, but not how often etcd is written.
constexpr auto invalidation_interval = 200ms;
/// How many peers a node that has lost etcd asks each beat for news of purges.
constexpr int peers_compared = 2;

std::unique_ptr<Chooser> make_chooser() {
#ifdef ALLOT_NETWORK_PLACEMENT
  return std::make_unique<placement::NetworkChooser>(&Instant::clock::now);
#else
  return std::make_unique<Chooser>();
#endif
}

class CountedTransfer final : public Transfer {
 public:
  CountedTransfer(std::unique_ptr<Transfer> inner, std::atomic<int>& count)
      : inner_(std::move(inner)), count_(count) {
    ++count_;
  }
  ~CountedTransfer() override { --count_; }

  [[nodiscard]] std::string_view metadata() const override { return inner_->metadata(); }
  [[nodiscard]] std::uint64_t size() const override { return inner_->size(); }
  Result<std::string> read() override { return inner_->read(); }

 private:
  std::unique_ptr<Transfer> inner_;
  std::atomic<int>& count_;
};

ObjectId id_of(const Location& location) { return object_id(location.directory, location.key); }

}  // namespace

Fleet::Fleet(Node& node, NodeControl& catalogue, const FleetSettings& settings)
    : node_(node),
      secret_(settings.joining.secret),
      etcd_(node.http(), settings.joining.etcd, [this] { return stopping_.load(); }),
      keys_{etcd_, secret_, settings.joining.prefix},
      changes_(keys_, settings.joining.change_log_size),
      replica_(node, catalogue, changes_),
      trust_(settings.joining.lease, Instant::clock::now()),
      host_(node, replica_, trust_),
      chooser_(make_chooser()),
      peering_(host_, secret_, *chooser_, random_id()),
      held_objects_(node.store(),
                    [this](ObjectId object, bool held) { peering_.note(object, held); }),
      redirector_(host_, peering_),
      membership_(keys_, changes_, settings.joining.lease, membership_callbacks()) {
  reload(settings);
}

Membership::Callbacks Fleet::membership_callbacks() {
  return {.describe_self = [this] { return describe_self(); },
          .on_new_id = [this](NodeId id) { peering_.become(id); },
          .on_view =
              [this](ViewPtr view) {
                peering_.set_view(std::move(view));
                announcer_.wake();
              },
          .on_settings =
              [this](const SharedSettings& shared) {
                peering_.configure(shared);
                shared_.set(shared);
                steering_ = shared.steer;
                measurer_.wake();
              },
          .on_changes =
              [this] {
                changes_due_ = true;
                replicator_.wake();
              },
          .log = [this](LogLevel level, std::string_view line) { log(level, line); }};
}

void Fleet::start() {
  const auto repeat = [this](Periodic& thread, void (Fleet::*step)(), Periodic::Delay delay) {
    const auto job = [this, step, delay](const std::stop_token& /*stop*/) {
      (this->*step)();
      return delay;
    };
    thread.start(node_.logger(), job, Periodic::Work::waits);
  };
  const Periodic::Delay beat = membership_.beat();
  repeat(ticker_, &Fleet::tick, beat);
  repeat(measurer_, &Fleet::measure, std::min<Periodic::Delay>(beat, 1s));
  repeat(announcer_, &Fleet::announce, beat);
  repeat(replicator_, &Fleet::follow_changes, beat);
  repeat(invalidator_, &Fleet::send_invalidations, invalidation_interval);
  membership_.start(node_.logger());
}

void Fleet::reload(const FleetSettings& settings) {
  const Endpoint listening = node_.endpoint(Listener::clients).value_or(Endpoint());
  identity_.set(std::make_shared<Member>(settings.member(listening)));
  max_bandwidth_ = settings.bandwidth;
  membership_.share(settings.shared);
}

void Fleet::drain() {
  host_.drain();
  membership_.report_now();
}

void Fleet::stop() {
  invalidator_.stop();
  send_invalidations();
  membership_.leave([this] { stopping_ = true; });
  for (Periodic* each : {&replicator_, &announcer_, &measurer_, &ticker_}) each->stop();
  if (const Status saved = replica_.save(); !saved) log(LogLevel::error, saved.error().message());
}

void Fleet::on_stored(const Location& location) {
  recent_drops_.remove(id_of(location));
  held_objects_.add(location.directory, location.key);
  announcer_.wake();
}

void Fleet::on_dropped(const Location& location, bool by_client) {
  // What came through the log needs no care: a peer that has not applied it refuses to lend.
  replica_.applying() ? recent_drops_.remove(id_of(location)) : recent_drops_.add(id_of(location));
  if (by_client) replica_.invalidate(location);
}

Status Fleet::publish(std::string_view change) {
  const Status published = membership_.connected() ? replica_.publish(change)
                                                   : Error(ErrorCode::io, "etcd is out of reach");
  if (published) return {};
  return Error(
      published.error().code(),
      "done on this node only; send it again to reach the rest: " + published.error().message());
}

std::unique_ptr<Transfer> Fleet::open_transfer(const Wanted& wanted) {
  const ObjectId object = id_of(wanted.location);
  if (recent_drops_.contains(object)) return nullptr;
  auto [transfer, cost] = peering_.search(wanted);
  costs_[static_cast<std::uint64_t>(object) % costs_.size()].set({object, cost});
  const auto description = transfer ? describe(transfer->metadata()) : std::nullopt;
  // A peer may still have an origin that this node has removed.
  if (!description || node_.settings()->find_origin(description->origin) == nullptr) return nullptr;
  return std::make_unique<CountedTransfer>(std::move(transfer), peer_transfers_);
}

std::optional<double> Fleet::fetch_cost(const Location& location) const {
  const ObjectId object = id_of(location);
  const KnownCost known = costs_[static_cast<std::uint64_t>(object) % costs_.size()].get();
  return known.object == object ? known.cost : chooser_->fetch_cost({});
}

bool Fleet::may_steer(const Request& request) const {
  const bool reads = request.method == "GET" || request.method == "HEAD";
  // Clients do not carry credentials to another host.
  return (steering_ && reads && !request.headers.has("Authorization")) ||
         !may_serve(*identity_.get(), request.client);
}

std::optional<Response> Fleet::steer(const Request& request, const Location& location,
                                     bool marked) {
  return redirector_.steer(describe_self(), request, location, marked);
}

FleetStatus Fleet::status() const {
  return {describe_self(), peering_.view(),  shared_.get(),        membership_.connected(),
          trusts_store(),  peering_.stats(), membership_.problem()};
}

Member Fleet::describe_self() const {
  Member self = *identity_.get();
  self.id = peering_.self();
  self.status = status_.get();
  self.status.health = host_.health();
  return self;
}

void Fleet::log(LogLevel level, std::string_view line) const {
  node_.log(level, "fleet: " + std::string(line));
}

void Fleet::measure() {
  const Stats store = node_.store().stats();
  const Traffic traffic = node_.traffic();
  const Member before = describe_self();
  NodeStatus status = status_meter_.update(
      {.time = host_.now(),
       .traffic = traffic,
       .lent_bytes = peering_.stats().lent_bytes,
       .put_bytes = store.counters.put_bytes,
       .store_capacity = store.capacity,
       .retired = static_cast<double>(store.retired_extents) / static_cast<double>(store.extents),
       .max_connections = node_.settings()->limits.connections,
       .max_bandwidth = max_bandwidth_});

  chooser_->learn(before, *peering_.view(), shared_.get().topology);
  const int from_origin = std::max(static_cast<int>(traffic.client_fetches) - peer_transfers_, 0);
  chooser_->count_transfers(nullptr, from_origin - std::exchange(origin_transfers_, from_origin));
  chooser_->count_bytes(nullptr, status.origin_bytes - before.status.origin_bytes);
  status.links = chooser_->sample();

  host_.set_health(status.health);
  status_.set(std::move(status));
  if (host_.healthy() != before.healthy()) membership_.report_now();
}

void Fleet::announce() {
  if (!has_listed_) has_listed_ = held_objects_.add_all([this] { return stopping_.load(); });
  held_objects_.remove_evicted();
  if (host_.now() >= next_tidying_) {
    peering_.tidy();
    next_tidying_ = host_.now() + 5 * membership_.beat();
  }
  peering_.announce();
  std::this_thread::sleep_for(batch_interval);
}

void Fleet::follow_changes() {
  const Instant asked = host_.now();
  const bool trusted = trusts_store();
  const bool connected = membership_.connected();
  Status status;
  if (connected && (changes_due_.exchange(false) || !trusted)) {
    status = replica_.catch_up();
    if (status) {
      trust_.caught_up(asked);
    } else {
      changes_due_ = true;
      if (replica_.applied() != replica_.begun()) trust_.fell_behind(asked);
    }
  }
  if (!connected || !status) compare_with_peers();
  if (trusted != trusts_store()) {
    log(LogLevel::info, trusted ? "behind on purges; proxying until caught up" : "caught up");
    membership_.report_now();
  }
  if (status && asked >= next_save_) {
    next_save_ = asked + 1s;
    status = replica_.save();
  }
  const std::string problem = status ? "" : status.error().message();
  if (std::exchange(problem_, problem) != problem && !status) log(LogLevel::warning, problem);
}

void Fleet::send_invalidations() {
  if (!membership_.connected()) return;
  const Status sent = replica_.send_invalidations();
  if (!sent) log(LogLevel::warning, "invalidations have to wait: " + sent.error().message());
}

/// Etcd may be down, or only out of this node's reach. Peers can tell which.
void Fleet::compare_with_peers() {
  const Instant asked = host_.now();
  const ViewPtr view = peering_.view();
  const auto& members = view->members();
  const std::uint64_t first = random_id();
  int answers = 0;
  for (std::size_t turn = 0; turn < std::min(members.size(), 2 * Peering::max_tries); ++turn) {
    const Member& peer = *members[(first + turn) % members.size()];
    if (peer.id == peering_.self()) continue;
    const auto answer = peering_.client().ask(peer, Ping(), [this] { return stopping_.load(); });
    if (!answer) continue;
    const Position own = replica_.applied();
    const Position& theirs = answer->position;
    if (theirs.log == own.log ? theirs.offset > own.offset : is_later_log(theirs.log, own.log)) {
      trust_.fell_behind(asked);
      return;
    }
    if (++answers == peers_compared) break;
  }
  trust_.level_with_peers(asked);
}

}  // namespace allot::edge::fleet
