// The borrower's side of a transfer: chunks from one or several peers, handed on in order.
//
// Each source has a thread that takes the next chunk whenever it is free, so a faster peer sends
// more. A source with nothing to do fetches a chunk again that a slower one is holding up.
#pragma once

#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "edge/fleet/peering/chooser.h"
#include "edge/fleet/peering/peer_client.h"
#include "edge/hooks.h"

namespace allot::edge::fleet {

class PeerTransfer final : public Transfer {
 public:
  /// Asks the `holders` in turn until one confirms. Null if none does before the deadline.
  static std::unique_ptr<PeerTransfer> open(Host& host, PeerClient& client, Chooser& chooser,
                                            Borrow request, std::deque<MemberPtr> holders,
                                            int max_sources, Instant deadline);

  PeerTransfer(PeerClient& client, Chooser& chooser, Borrow request, std::deque<MemberPtr> holders);
  ~PeerTransfer() override;

  [[nodiscard]] std::string_view metadata() const override { return metadata_; }
  [[nodiscard]] std::uint64_t size() const override { return size_; }
  Result<std::string> read() override;

 private:
  struct Source {
    MemberPtr peer;
    Borrow::Answer loan;
  };

  /// Claimed by a source, and not yet handed on.
  struct Chunk {
    std::string bytes{};
    int fetchers = 0;
    Instant claimed{};
  };

  MemberPtr next_holder();
  std::optional<Source> borrow(MemberPtr peer, const Borrow& request);
  void give_back(const Source& source);
  void begin(Source first, int max_sources);
  bool wait_for_all(Instant::duration limit);

  void work(std::optional<Source> source);
  std::optional<Source> next_source();
  void read_from(const Source& source);
  std::optional<std::uint64_t> claim(std::uint64_t held_end, Instant::duration patience);
  [[nodiscard]] bool needs(std::uint64_t offset);

  PeerClient& client_;
  Chooser& chooser_;
  /// Once a source has confirmed, its validator and end are exact, and nothing here changes.
  Borrow request_;
  std::string metadata_;
  std::uint64_t size_ = 0;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<MemberPtr> untried_;
  std::map<std::uint64_t, Chunk> chunks_;
  std::uint64_t handed_on_ = 0;
  std::uint64_t unclaimed_ = 0;
  int working_ = 0;
  bool closed_ = false;
  std::vector<std::thread> workers_;
};

}  // namespace allot::edge::fleet
