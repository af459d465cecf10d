#include "fleet/model_fleet.h"

#include <algorithm>
#include <random>
#include <utility>

namespace allot::edge::fleet {
namespace {

constexpr const char* model_directory = "site";

}  // namespace

ModelNode::ModelNode(ModelFleet& owner, Member identity, const std::string& key,
                     const MakeChooser& make)
    : fleet(owner),
      member(std::move(identity)),
      secret(key),
      chooser(make ? make(*this) : std::make_unique<Chooser>()),
      peering(*this, secret, *chooser, static_cast<std::uint64_t>(member.id)) {
  peering.become(member.id);
}

void ModelNode::hold(const std::string& key, std::string bytes, const std::string& validator,
                     std::uint64_t held_end) {
  held_end = std::min<std::uint64_t>(held_end, bytes.size());
  const auto body = std::make_shared<std::string>(std::move(bytes));
  const auto held_from = [=](std::uint64_t offset) {
    return held_end - std::min(offset, held_end);
  };
  const auto read = [=](Range range) {
    return range.length <= held_from(range.offset) ? body->substr(range.offset, range.length) : "";
  };
  peering.note(object_id(model_directory, key), true);
  const std::lock_guard lock(mutex_);
  copies_[key] = std::make_shared<HeldCopy>(
      HeldCopy{"head of " + key, validator, body->size(), held_from, read});
  oldest_first_.push_back(key);
  for (; copies_.size() > fleet.capacity; oldest_first_.pop_front()) {
    copies_.erase(oldest_first_.front());
    evicted_.push_back(oldest_first_.front());
  }
}

void ModelNode::evict(const std::string& key) {
  const std::lock_guard lock(mutex_);
  copies_.erase(key);
  evicted_.push_back(key);
}

bool ModelNode::holds(const std::string& key) const {
  const std::lock_guard lock(mutex_);
  return copies_.contains(key);
}

void ModelNode::report_evictions() {
  for (const std::string& key : std::exchange(evicted_, {})) {
    if (!holds(key)) peering.note(object_id(model_directory, key), false);
  }
  peering.announce();
  peering.tidy();
}

std::unique_ptr<Transfer> ModelNode::open(const std::string& key, Range range,
                                          const std::string& validator) {
  return peering.search({{model_directory, key}, range, validator}).transfer;
}

Instant ModelNode::now() const { return fleet.clock; }

std::shared_ptr<const HeldCopy> ModelNode::find_fresh(const Location& location) {
  const std::lock_guard lock(mutex_);
  const auto found = copies_.find(location.key);
  return found == copies_.end() ? nullptr : found->second;
}

Result<std::string> ModelNode::exchange(const Member& peer, std::string request,
                                        std::chrono::milliseconds timeout,
                                        const Cancelled& cancelled) {
  WireReader in(std::string_view(request).substr(Secret::signature_size));
  std::uint64_t ignored = 0;
  Kind kind{};
  in(ignored, ignored, kind);
  ++fleet.messages.at(static_cast<std::size_t>(kind));
  if (Announce batch; kind == Kind::announce && in(batch)) {
    fleet.announced += batch.held.size() + batch.dropped.size();
  }

  const auto found = fleet.by_id.find(peer.id);
  if (found != fleet.by_id.end()) {
    ModelNode& other = *found->second;
    std::string answer = other.peering.respond(request).value_or("refused");
    if (!other.interfere || other.interfere(kind, answer, cancelled)) return answer;
  }
  fleet.clock = fleet.clock.load() + timeout;
  return Error(ErrorCode::io, "timed out");
}

ModelFleet::ModelFleet(int size, ModelNode::MakeChooser make) : make_chooser_(std::move(make)) {
  for (int index = 0; index < size; ++index) add("node-" + std::to_string(index));
  publish();
}

ModelNode& ModelFleet::add(const std::string& name, const std::string& site,
                           const std::string& secret) {
  const Member member{.id = NodeId{++last_id_}, .name = name, .site = site};
  nodes.push_back(std::make_unique<ModelNode>(*this, member, secret, make_chooser_));
  return *(by_id[member.id] = nodes.back().get());
}

void ModelFleet::remove(std::size_t index) {
  by_id.erase(nodes.at(index)->member.id);
  nodes.erase(nodes.begin() + static_cast<std::ptrdiff_t>(index));
}

void ModelFleet::publish() {
  std::vector<MemberPtr> members;
  for (const auto& node : nodes) {
    node->member.status.links = node->chooser->sample();
    members.push_back(std::make_shared<Member>(node->member));
  }
  const auto view = std::make_shared<const View>(std::move(members));
  for (const auto& node : nodes) {
    node->peering.set_view(view);
    node->chooser->learn(node->member, *view, topology);
  }
}

void ModelFleet::announce() {
  for (const auto& node : nodes) node->peering.announce();
}

ModelNode& ModelFleet::home_of(const std::string& object, std::size_t rank) {
  const auto& candidates = nodes.front()->peering.view()->candidates();
  return *by_id.at(choose_homes(object_id(model_directory, object), candidates).at(rank).node);
}

std::string drain(Transfer& transfer, std::uint64_t length) {
  std::string bytes;
  while (bytes.size() < length) {
    const auto more = transfer.read();
    if (!more) break;
    bytes += *more;
  }
  return bytes;
}

std::string seeded_bytes(std::size_t size, unsigned seed) {
  std::minstd_rand random(seed);
  std::string bytes;
  while (bytes.size() < size) bytes.append(997, static_cast<char>(random() >> 8));
  bytes.resize(size);
  return bytes;
}

}  // namespace allot::edge::fleet
