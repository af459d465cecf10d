// Signed calls to peers, and the memory of which have lately failed.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "edge/fleet/common/host.h"
#include "edge/fleet/common/secret.h"
#include "edge/fleet/common/wire.h"

namespace allot::edge::fleet {

inline constexpr std::string_view request_context = "peer request";

/// Thread-safe.
class PeerClient {
 public:
  /// How long a peer that has failed is left alone, so that it delays few requests.
  static constexpr std::chrono::seconds penalty{3};

  PeerClient(Host& host, const Secret& secret) : host_(host), secret_(secret) {}

  /// Nothing if the peer is suspect, or gives no answer in time that is signed and well-formed.
  template <typename Question>
  std::optional<typename Question::Answer> ask(const Member& peer, const Question& question,
                                               const Cancelled& cancelled = {}) {
    if (suspects(peer.id)) return std::nullopt;
    typename Question::Answer answer;
    const auto fields = call(peer, to_wire(peer.id, ++nonce_, Question::kind, question), cancelled);
    if (fields && WireReader(*fields)(answer)) return answer;
    if (!cancelled || !cancelled()) blame(peer.id);
    return std::nullopt;
  }

  void blame(NodeId peer);
  [[nodiscard]] bool suspects(NodeId peer) const;

  void set_timeout(std::chrono::milliseconds timeout) { timeout_ = timeout; }
  [[nodiscard]] std::chrono::milliseconds timeout() const { return timeout_; }
  [[nodiscard]] std::uint64_t failures() const { return failures_; }

 private:
  std::optional<std::string> call(const Member& peer, std::string_view fields,
                                  const Cancelled& cancelled);

  Host& host_;
  const Secret& secret_;
  std::atomic<std::chrono::milliseconds> timeout_{std::chrono::seconds(1)};
  /// Makes each request unique, so that an old answer fits no later one.
  std::atomic<std::uint64_t> nonce_ = random_id();
  std::atomic<std::uint64_t> failures_ = 0;
  mutable std::mutex mutex_;
  std::unordered_map<NodeId, Instant> suspect_until_;
};

}  // namespace allot::edge::fleet
