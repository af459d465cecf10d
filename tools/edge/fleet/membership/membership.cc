#include "edge/fleet/membership/membership.h"

#include <algorithm>
#include <utility>

#include "edge/fleet/membership/records.h"

namespace allot::edge::fleet {

Membership::Membership(const Keyspace& keys, ChangeLog& changes, std::chrono::seconds lease,
                       Callbacks callbacks)
    : keys_(keys), changes_(changes), lease_life_(lease), callbacks_(std::move(callbacks)) {}

void Membership::start(Log& log) {
  const auto each_beat = [this](void (Membership::*step)()) {
    return [this, step](const std::stop_token& /*stop*/) {
      (this->*step)();
      return beat();
    };
  };
  heartbeat_.start(log, each_beat(&Membership::heartbeat), Periodic::Work::waits);
  follower_.start(log, each_beat(&Membership::follow), Periodic::Work::waits);
}

void Membership::leave(const std::function<void()>& interrupt) {
  if (!listed_) interrupt();
  heartbeat_.stop();
  if (listed_.exchange(false)) {
    const Status revoked = keys_.etcd.revoke(lease_);
    if (!revoked) callbacks_.log(LogLevel::warning, revoked.error().message());
  }
  interrupt();
  follower_.stop();
}

void Membership::share(std::optional<SharedSettings> settings) {
  shared_.set(std::move(settings));
  settings_due_ = true;
  report_now();
}

void Membership::report_now() {
  report_due_ = true;
  heartbeat_.wake();
}

std::chrono::milliseconds Membership::report_interval() const {
  return std::chrono::milliseconds(1000 * fleet_size_ / reports_per_second);
}

void Membership::heartbeat() {
  Status status = renew_lease();
  if (status) status = report();
  const bool was_listed = listed_.exchange(static_cast<bool>(status));
  if (status && !was_listed) {
    problem_.set("");
    callbacks_.log(LogLevel::info, "joined as " + callbacks_.describe_self().name);
    follower_.wake();
  } else if (!status) {
    report_due_ = true;
    const std::string& why = status.error().message();
    if (why != problem_.get()) callbacks_.log(LogLevel::warning, "cannot join: " + why);
    problem_.set(why);
  }
}

Status Membership::renew_lease() {
  if (lease_ != Lease::none) {
    const auto alive = keys_.etcd.keep_alive(lease_);
    if (!alive) return alive.error();
    if (*alive) return {};
  }
  // This also shows whether the secret is the fleet's, before anything is written with it.
  if (const auto end = changes_.end(); !end) return end.error();
  const auto granted =
      keys_.etcd.grant(std::chrono::duration_cast<std::chrono::seconds>(lease_life_));
  if (!granted) return granted.error();
  lease_ = *granted;
  listed_ = false;
  report_due_ = true;
  const NodeId id{random_id()};
  callbacks_.on_new_id(id);
  id_ = id;
  return {};
}

Status Membership::report() {
  const bool share = settings_due_.exchange(false);
  if (const auto settings = shared_.get(); share && settings) {
    const EtcdEntry entry = keys_.seal(keys_.settings(), to_record(*settings));
    if (Status put = keys_.etcd.put(entry.key, entry.value); !put) {
      settings_due_ = true;
      return put;
    }
  }
  const Instant now = Instant::clock::now();
  if (!report_due_.exchange(false) && now - reported_ < report_interval()) return {};
  reported_ = now;
  const EtcdEntry entry = keys_.seal(keys_.member(id_), to_record(callbacks_.describe_self()));
  return keys_.etcd.put(entry.key, entry.value, lease_);
}

void Membership::follow() {
  if (!listed_) return;
  const NodeId id = id_;
  // Afresh for every watch: a restored etcd uses its revisions again, for other changes.
  const auto snapshot = keys_.etcd.range(keys_.state());
  if (!snapshot) return;
  listings_.clear();
  take_in(snapshot->entries);
  const auto is_settings = [&](const EtcdEntry& entry) { return entry.key == keys_.settings(); };
  if (std::ranges::none_of(snapshot->entries, is_settings)) settings_due_ = true;
  const Error ended = keys_.etcd.watch({
      .keys = keys_.state(),
      .after = snapshot->revision,
      .silence = lease_life_ + Etcd::timeout,
      .on_changes =
          [&](const std::vector<EtcdEntry>& entries) {
            if (!watching_.exchange(true)) callbacks_.on_changes();
            take_in(entries);
          },
      .cancelled = [&] { return !listed_ || id_ != id; },
  });
  watching_ = false;
  if (ended.code() == ErrorCode::limit) {
    callbacks_.log(LogLevel::info, ended.message() + "; reading the whole fleet again");
    follower_.wake();
  }
}

void Membership::take_in(const std::vector<EtcdEntry>& entries) {
  for (const EtcdEntry& entry : entries) {
    const std::string_view body = keys_.unseal(entry).value_or("");
    if (entry.key == keys_.head()) {
      callbacks_.on_changes();
    } else if (entry.key == keys_.settings()) {
      if (const auto settings = read_shared_settings(body)) callbacks_.on_settings(*settings);
    } else if (auto member = read_member(body)) {
      listings_[entry.key] = {std::make_shared<Member>(std::move(*member)), entry.created};
    } else {
      listings_.erase(entry.key);
    }
  }
  publish_view();
}

void Membership::publish_view() {
  // A node that restarts is listed twice until its old lease runs out. The later one counts.
  std::map<std::string_view, const ListedMember*> by_name;
  for (const auto& [key, listing] : listings_) {
    const ListedMember*& latest = by_name[listing.member->name];
    if (latest == nullptr || latest->created < listing.created) latest = &listing;
  }
  std::vector<MemberPtr> members;
  members.reserve(by_name.size());
  for (const auto& [name, listing] : by_name) members.push_back(listing->member);
  auto view = std::make_shared<const View>(std::move(members));

  const NodeId id = id_;
  const bool displaced = listings_.contains(keys_.member(id)) && !view->find(id);
  if (!std::exchange(displaced_, displaced) && displaced) {
    callbacks_.log(LogLevel::error, "another node has joined under this one's name; rename either");
  }
  fleet_size_ = view->members().size();
  callbacks_.on_view(std::move(view));
}

}  // namespace allot::edge::fleet
