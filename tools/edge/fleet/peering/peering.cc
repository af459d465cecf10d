#include "edge/fleet/peering/peering.h"

#include <algorithm>
#include <limits>

#include "edge/fleet/peering/peer_transfer.h"

namespace allot::edge::fleet {
namespace {

template <typename Question>
std::optional<std::string> answer_with(WireReader& in, const auto& handle) {
  Question question;
  if (!in(question)) return std::nullopt;
  const typename Question::Answer answer = handle(question);
  return to_wire(answer);
}

}  // namespace

Peering::Peering(Host& host, const Secret& secret, Chooser& chooser, std::uint64_t seed)
    : host_(host),
      secret_(secret),
      chooser_(chooser),
      client_(host, secret),
      lender_(host),
      random_(seed) {}

void Peering::become(NodeId self) {
  self_ = self;
  table_.clear();
}

void Peering::configure(const SharedSettings& settings) {
  client_.set_timeout(settings.peer_timeout);
  max_sources_ = settings.max_sources;
}

PeeringStats Peering::stats() const {
  return {table_.size(), lender_.loans(), lender_.sent_bytes(), client_.failures(), refused_calls_};
}

void Peering::note(ObjectId object, bool held) {
  const std::lock_guard lock(mutex_);
  news_.emplace_back(object, held);
}

void Peering::announce() {
  const ViewPtr fleet = view();
  const NodeId self = self_;
  if (homes_chosen_for_ != std::pair(self, fleet))
    home_announcer_.set_candidates(self, fleet->candidates());
  homes_chosen_for_ = {self, fleet};

  std::unique_lock lock(mutex_);
  const auto news = std::exchange(news_, {});
  lock.unlock();
  for (const auto& [object, held] : news)
    held ? home_announcer_.add(object) : home_announcer_.remove(object);

  home_announcer_.announce([&](NodeId home) { return !client_.suspects(home); },
                           [&](NodeId home, const Announce& batch) {
                             if (home == self) table_.apply(batch);
                             return home == self || client_.ask(*fleet->find(home), batch);
                           });
  lender_.end_idle_loans();
}

std::vector<MemberPtr> Peering::holders(ObjectId object) {
  const ViewPtr fleet = view();
  const Homes homes = choose_homes(object, fleet->candidates());
  const NodeId self = self_;
  std::optional<Locate::Answer> answer;
  if (homes[0].node == self || homes[1].node == self) answer = {table_.holders(object)};
  for (const HomeCandidate& home : homes) {
    if (answer || home.node == NodeId::none) break;
    answer = client_.ask(*fleet->find(home.node), Locate{object});
  }
  std::vector<MemberPtr> members;
  if (!answer) return members;
  for (const NodeId node : answer->holders) {
    MemberPtr member = fleet->find(node);
    if (member && node != self && member->healthy() && !client_.suspects(node)) {
      members.push_back(std::move(member));
    }
  }
  return members;
}

Peering::Search Peering::search(const Wanted& wanted) {
  const Instant deadline = host_.now() + 2 * client_.timeout();
  auto sources = holders(object_id(wanted.location.directory, wanted.location.key));
  Search result{nullptr, chooser_.fetch_cost(sources)};
  {
    const std::lock_guard lock(mutex_);
    std::shuffle(sources.begin(), sources.end(), random_);
  }
  chooser_.rank(sources);
  sources.resize(std::min(sources.size(), std::max<std::size_t>(max_tries, max_sources_)));

  const auto [offset, length] = wanted.range;
  Borrow request{
      .directory = wanted.location.directory,
      .key = wanted.location.key,
      .validator = wanted.validator,
      .position = host_.begun(),
      .offset = offset,
      .end = offset + std::min(length, std::numeric_limits<std::uint64_t>::max() - offset)};
  result.transfer = PeerTransfer::open(host_, client_, chooser_, std::move(request),
                                       {sources.begin(), sources.end()}, max_sources_, deadline);
  return result;
}

std::optional<std::string> Peering::respond(std::string_view request) {
  WireReader in(secret_.unseal(request_context, request).value_or(""));
  NodeId recipient{};
  std::uint64_t nonce = 0;
  Kind kind{};
  const bool for_this_node = in(recipient, nonce, kind) && recipient == self_;
  if (const auto answer = for_this_node ? dispatch(kind, in) : std::nullopt) {
    return secret_.seal(request.substr(0, Secret::signature_size), *answer);
  }
  ++refused_calls_;
  return std::nullopt;
}

std::optional<std::string> Peering::dispatch(Kind kind, WireReader& in) {
  switch (kind) {
    case Kind::ping:
      return to_wire(Ping::Answer{host_.applied(), host_.healthy()});
    case Kind::announce:
      return answer_with<Announce>(in, [&](const Announce& batch) {
        table_.apply(batch);
        return Done();
      });
    case Kind::locate:
      return answer_with<Locate>(
          in, [&](const Locate& asked) { return Locate::Answer{table_.holders(asked.object)}; });
    case Kind::borrow:
      return answer_with<Borrow>(in, [&](const Borrow& asked) { return lend(asked); });
    case Kind::read:
      return answer_with<Read>(in, [&](const Read& asked) { return lender_.read(asked); });
    case Kind::give_back:
      return answer_with<GiveBack>(in, [&](const GiveBack& asked) {
        lender_.take_back(asked.ticket);
        return Done();
      });
  }
  return std::nullopt;
}

Borrow::Answer Peering::lend(const Borrow& request) {
  const Position applied = host_.applied();
  const bool behind =
      applied.log != request.position.log || applied.offset < request.position.offset;
  if (behind || !host_.healthy()) return {};
  const Location location{request.directory, request.key};
  auto copy = host_.find_fresh(location);
  if (copy) return lender_.lend(request, std::move(copy));
  note(object_id(location.directory, location.key), false);
  return {};
}

}  // namespace allot::edge::fleet
