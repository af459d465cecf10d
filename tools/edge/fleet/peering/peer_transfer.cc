#include "edge/fleet/peering/peer_transfer.h"

#include <algorithm>
#include <utility>

#include "edge/fleet/peering/lender.h"

namespace allot::edge::fleet {
namespace {

/// How far the sources may run ahead of the reader.
constexpr std::uint64_t read_ahead = Lender::max_size_without_validator;
/// A further source is worth its set-up for each this many bytes.
constexpr std::uint64_t bytes_per_source = 2 * chunk_size;

bool fits(const Borrow& request, const Borrow::Answer& answer) {
  const std::uint64_t end = std::min(request.end, answer.size);
  if (answer.held_end < request.offset || answer.held_end > end) return false;
  const std::uint64_t held = answer.held_end - request.offset;
  return answer.bytes.size() == std::min(held, request.first_bytes) &&
         (held > 0 || answer.size == 0) && (!answer.validator.empty() || held <= read_ahead) &&
         (request.validator.empty() || answer.validator == request.validator);
}

/// Counts a transfer from the peer for as long as it lives.
class ActiveTransfer {
 public:
  ActiveTransfer(Chooser& chooser, const Member* peer) : chooser_(chooser), peer_(peer) {
    chooser_.count_transfers(peer_, +1);
  }
  ActiveTransfer(const ActiveTransfer&) = delete;
  ActiveTransfer& operator=(const ActiveTransfer&) = delete;
  ~ActiveTransfer() {
    try {
      chooser_.count_transfers(peer_, -1);
    } catch (const std::bad_alloc&) {  // The count is only an estimate of load.
    }
  }

 private:
  Chooser& chooser_;
  const Member* peer_;
};

}  // namespace

std::unique_ptr<PeerTransfer> PeerTransfer::open(Host& host, PeerClient& client, Chooser& chooser,
                                                 Borrow request, std::deque<MemberPtr> holders,
                                                 int max_sources, Instant deadline) {
  request.first_bytes = chunk_size;
  auto transfer = std::make_unique<PeerTransfer>(client, chooser, request, std::move(holders));
  while (const MemberPtr peer = transfer->next_holder()) {
    if (host.now() >= deadline) break;
    auto source = transfer->borrow(peer, request);
    if (!source) continue;
    transfer->begin(std::move(*source), max_sources);
    if (!transfer->request_.validator.empty()) return transfer;
    if (transfer->wait_for_all(deadline + client.timeout() - host.now())) return transfer;
    client.blame(peer->id);
    break;
  }
  return nullptr;
}

PeerTransfer::PeerTransfer(PeerClient& client, Chooser& chooser, Borrow request,
                           std::deque<MemberPtr> holders)
    : client_(client),
      chooser_(chooser),
      request_(std::move(request)),
      untried_(std::move(holders)) {}

PeerTransfer::~PeerTransfer() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
  }
  changed_.notify_all();
  for (std::thread& worker : workers_) worker.join();
}

MemberPtr PeerTransfer::next_holder() {
  const std::lock_guard lock(mutex_);
  if (untried_.empty() || closed_) return nullptr;
  MemberPtr peer = std::move(untried_.front());
  untried_.pop_front();
  return peer;
}

std::optional<PeerTransfer::Source> PeerTransfer::borrow(MemberPtr peer, const Borrow& request) {
  const ActiveTransfer active(chooser_, peer.get());
  auto answer = client_.ask(*peer, request, [this] {
    const std::lock_guard lock(mutex_);
    return closed_;
  });
  if (!answer || !answer->confirmed) return std::nullopt;
  if (!fits(request, *answer)) {
    client_.blame(peer->id);
    return std::nullopt;
  }
  chooser_.count_bytes(peer.get(), answer->bytes.size());
  return Source{std::move(peer), std::move(*answer)};
}

void PeerTransfer::give_back(const Source& source) {
  if (source.loan.ticket != Ticket::none) client_.ask(*source.peer, GiveBack{source.loan.ticket});
}

void PeerTransfer::begin(Source first, int max_sources) {
  metadata_ = std::move(first.loan.metadata);
  size_ = first.loan.size;
  request_.validator = first.loan.validator;
  request_.end = std::min(request_.end, size_);
  handed_on_ = request_.offset;
  unclaimed_ = handed_on_ + first.loan.bytes.size();
  chunks_[handed_on_].bytes = std::move(first.loan.bytes);
  if (unclaimed_ == request_.end) return;

  // Only a validator shows that two peers hold the same version.
  if (request_.validator.empty()) untried_.clear();
  const std::uint64_t worthwhile = 1 + (request_.end - unclaimed_) / bytes_per_source;
  const auto sources = std::min<std::uint64_t>(
      {worthwhile, 1 + untried_.size(), static_cast<std::uint64_t>(max_sources)});
  working_ = static_cast<int>(sources);
  workers_.emplace_back(&PeerTransfer::work, this, std::move(first));
  while (workers_.size() < sources) workers_.emplace_back(&PeerTransfer::work, this, std::nullopt);
}

bool PeerTransfer::wait_for_all(Instant::duration limit) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, limit, [&] { return working_ == 0; });
  std::uint64_t arrived = 0;
  for (const auto& entry : chunks_) arrived += entry.second.bytes.size();
  return handed_on_ + arrived == request_.end;
}

Result<std::string> PeerTransfer::read() {
  std::unique_lock lock(mutex_);
  const auto arrived = [&] { return !chunks_.empty() && !chunks_.begin()->second.bytes.empty(); };
  // Time for one source to fail and another to step in, however many there are to try.
  changed_.wait_for(lock, 2 * client_.timeout(), [&] { return arrived() || working_ == 0; });
  if (!arrived()) return Error(ErrorCode::io, "no peer has sent the next part");
  std::string bytes = std::move(chunks_.extract(chunks_.begin()).mapped().bytes);
  handed_on_ += bytes.size();
  changed_.notify_all();
  return bytes;
}

void PeerTransfer::work(std::optional<Source> source) {
  try {
    if (!source) source = next_source();
    for (; source; source = next_source()) {
      {
        const ActiveTransfer active(chooser_, source->peer.get());
        read_from(*source);
      }
      give_back(*source);
    }
  } catch (const std::exception&) {
    // As when a source fails: the others take its chunks, or the origin does.
  }
  const std::lock_guard lock(mutex_);
  --working_;
  changed_.notify_all();
}

/// Another holder of this version, for the first byte that nobody has or is fetching.
std::optional<PeerTransfer::Source> PeerTransfer::next_source() {
  while (MemberPtr peer = next_holder()) {
    Borrow request = request_;
    request.first_bytes = 0;
    {
      const std::lock_guard lock(mutex_);
      const auto orphan = std::find_if(chunks_.begin(), chunks_.end(), [](const auto& entry) {
        return entry.second.bytes.empty() && entry.second.fetchers == 0;
      });
      request.offset = orphan == chunks_.end() ? unclaimed_ : orphan->first;
    }
    if (request.offset == request.end) break;
    auto source = borrow(std::move(peer), request);
    if (source && source->loan.size == size_) return source;
    if (source) give_back(*source);
  }
  return std::nullopt;
}

void PeerTransfer::read_from(const Source& source) {
  Instant::duration patience = client_.timeout() / 4;
  while (const auto offset = claim(source.loan.held_end, patience)) {
    const Read request{source.loan.ticket, *offset, std::min(chunk_size, request_.end - *offset)};
    const Instant asked = Instant::clock::now();
    auto answer = client_.ask(*source.peer, request, [&] { return !needs(*offset); });
    patience = 3 * (Instant::clock::now() - asked);
    const bool sound = answer && answer->bytes.size() == request.length;
    if (sound) chooser_.count_bytes(source.peer.get(), request.length);

    const std::lock_guard lock(mutex_);
    const auto chunk = chunks_.find(*offset);
    const bool overtaken = chunk == chunks_.end() || !chunk->second.bytes.empty();
    if (!overtaken) {
      --chunk->second.fetchers;
      if (sound) chunk->second.bytes = std::move(answer->bytes);
    }
    changed_.notify_all();
    if (!sound) return;
  }
}

/// Waits for a chunk below `held_end` to fetch: one whose source failed, else a new one, else one
/// that has been under way for longer than `patience`. Nothing once there can be none.
std::optional<std::uint64_t> PeerTransfer::claim(std::uint64_t held_end,
                                                 Instant::duration patience) {
  const auto held = [&](std::uint64_t offset) {
    return offset < request_.end && std::min(offset + chunk_size, request_.end) <= held_end;
  };
  const auto take = [&](std::uint64_t offset) {
    ++chunks_[offset].fetchers;
    chunks_[offset].claimed = Instant::clock::now();
    return offset;
  };
  std::unique_lock lock(mutex_);
  while (!closed_) {
    const std::pair<const std::uint64_t, Chunk>* awaited = nullptr;
    for (const auto& entry : chunks_) {
      if (!entry.second.bytes.empty() || !held(entry.first)) continue;
      if (entry.second.fetchers == 0) return take(entry.first);
      if (awaited == nullptr) awaited = &entry;
    }
    if (held(unclaimed_) && unclaimed_ - handed_on_ < read_ahead) {
      return take(std::exchange(unclaimed_, std::min(unclaimed_ + chunk_size, request_.end)));
    }
    if (awaited != nullptr && awaited->second.fetchers == 1) {
      const Instant overdue = awaited->second.claimed + patience;
      if (Instant::clock::now() >= overdue) return take(awaited->first);
      changed_.wait_until(lock, overdue);
    } else if (awaited != nullptr || held(unclaimed_)) {
      changed_.wait(lock);
    } else {
      break;
    }
  }
  return std::nullopt;
}

/// Whether the transfer is open, and still lacks the chunk at `offset`.
bool PeerTransfer::needs(std::uint64_t offset) {
  const std::lock_guard lock(mutex_);
  const auto chunk = chunks_.find(offset);
  return !closed_ && offset >= handed_on_ &&
         (chunk == chunks_.end() || chunk->second.bytes.empty());
}

}  // namespace allot::edge::fleet
