#include "allocator/miniature.h"

#include <algorithm>
#include <utility>

#include "policy/request_count.h"
#include "util/prefetch.h"

namespace allot::allocator {

Miniature::Miniature(Shared& shared, std::size_t index, const policy::Policy& policy,
                     double capacity)
    : shared_(&shared), index_(index), policy_(&policy), capacity_(capacity) {}

void Miniature::follow(const policy::Policy& policy, double capacity, double unit) {
  if (std::exchange(policy_, &policy) != &policy) price_ = {};
  capacity_ = capacity;
  unit_ = unit;
  settle();
}

std::size_t Miniature::ram_bytes() const {
  std::size_t bytes = sizeof(Miniature) + history_.ram_bytes();
  for (const Queue& queue : queues_) bytes += queue.entries.capacity() * sizeof(Entry);
  return bytes;
}

policy::Situation Miniature::situation() {
  return {.logs = logs_,
          .tuning = shared_->tuning,
          .now = shared_->now,
          .spare = std::max(capacity_ * shared_->rate - logs_.bytes(), 0.0),
          .half_life = policy::half_life_for(static_cast<double>(held_segments_) / shared_->rate),
          .unit = unit_,
          .reach = policy::reach_for(capacity_ / shared_->extent_size),
          .goal = shared_->goal,
          .mean_size = mean_size(),
          .hazards = shared_->hazards,
          .price = &price_};
}

policy::Facts Miniature::facts(const SampledObject& object, int segment) const {
  const policy::Tick now = shared_->now;
  // In one piece, it shares the fate of its last part.
  const std::uint64_t start = object.has_parts && !object.is_segmented
                                  ? segment_start(segment_at(object.size - 1))
                                  : segment_start(segment);
  return {.size = object.request_size > 0 ? object.request_size
                                          : static_cast<double>(object.size + object.overhead),
          .offset = object.offset + start,
          .idle = now - object.last_request,
          .gap = object.gap,
          .seconds_since_update =
              object.seconds_old + (now - object.arrived) * shared_->tuning.seconds_per_tick,
          .fetch_cost = object.fetch_cost,
          .directory = object.directory,
          .bytes = object.bytes_in(segment)};
}

bool Miniature::request(SampledObject& object, Segments segments, std::uint32_t random) {
  bool holds_all = true;
  for (int segment = segments.first; segment <= segments.last; ++segment) {
    Cell& state = cell(object, segment);
    holds_all = holds_all && state.held;
    if (!state.held) continue;
    state.hit = true;
    state.is_new = false;
    state.count = policy::count_request(state.count, random);
  }
  return holds_all;
}

void Miniature::offer(SampledObject& object, Segments segments, double requests) {
  int first = segments.first;
  while (first <= segments.last && cell(object, first).held) ++first;
  if (first > segments.last) return;

  const policy::Situation before = situation();
  policy::Facts offered = facts(object, first);
  offered.gap = policy::Facts{}.gap;
  offered.requests = requests;
  offered.after_gap = object.after_gap;
  const Cell& head = cell(object, 0);
  if (head.held) {
    offered.requests = policy::decode_count(head.count);
  } else {
    history_.recall(object.hash, offered);
  }
  policy::Verdict verdict = policy_->on_offer(offered, before);
  const bool fits =
      static_cast<double>(object.size + object.overhead) <= capacity_ * shared_->rate ||
      (policy_->holds_prefixes() && object.is_segmented);
  // The store takes these while it has room, so declining them is no saving to be chosen for.
  if (!verdict.level && offered.after_gap && policy_->holds_prefixes())
    written_ += object.bytes_in(first);
  if (!verdict.level || !fits) return remember(object, verdict.requests);
  for (int segment = first; segment <= segments.last; ++segment) {
    if (cell(object, segment).held) continue;
    if (policy_->holds_prefixes() && object.is_segmented) {
      offered.offset = segment_start(segment);
      verdict = policy_->on_offer(offered, before);
    }
    if (!verdict.level) break;
    write(object, segment, *verdict.level, verdict.requests);
    cell(object, segment).is_new = true;
  }
  settle();
}

void Miniature::remember(const SampledObject& object, double requests) {
  history_.fit(policy_->history_length() * static_cast<double>(held_segments_));
  history_.remember(object.hash, requests);
}

double Miniature::remove(SampledObject& object) {
  const Cell head = cell(object, 0);
  for (int segment = 0; segment <= object.last_segment(); ++segment) drop(object, segment);
  return head.held ? policy::decode_count(head.count) : 0;
}

void Miniature::spread(SampledObject& object) {
  const Cell whole = cell(object, 0);
  if (!whole.held) return;
  const double written = written_;
  for (int segment = 1; segment <= object.last_segment(); ++segment) {
    logs_.subtract(whole.level, object.bytes_in(segment));
    write(object, segment, whole.level, policy::decode_count(whole.count));
    cell(object, segment).hit = whole.hit;
  }
  written_ = written;
}

void Miniature::write(SampledObject& object, int segment, policy::Level level, double requests) {
  Cell& state = cell(object, segment);
  state.count = policy::encode_count(requests);
  state.level = level;
  state.held = true;
  state.hit = false;
  ++state.stay;
  queues_[level].entries.push_back({&object, static_cast<std::uint64_t>(shared_->now) & tick_mask,
                                    state.stay, static_cast<std::uint8_t>(segment)});
  ++object.references;
  ++queued_;
  ++shared_->queued;
  ++held_segments_;
  logs_.add(level, object.bytes_in(segment), shared_->now);
  written_ += object.bytes_in(segment);
}

void Miniature::drop(SampledObject& object, int segment) {
  Cell& state = cell(object, segment);
  if (!state.held) return;
  state.held = false;
  --held_segments_;
  logs_.subtract(state.level, object.bytes_in(segment));
}

// Threads may feed their ticks a little out of order, so the difference has a sign.
policy::Tick Miniature::written_at(const Entry& entry) const {
  const auto now = static_cast<std::uint64_t>(shared_->now);
  const auto age = static_cast<std::int64_t>((now - entry.written) << (64 - tick_bits));
  return shared_->now - static_cast<policy::Tick>(age >> (64 - tick_bits));
}

bool Miniature::is_stale(const Entry& entry) const {
  const Cell& state = cell(*entry.object, entry.segment);
  return !state.held || state.stay != entry.stay;
}

void Miniature::settle() {
  while (logs_.bytes() > capacity_ * shared_->rate) free_oldest();
  if (queued_ > 2 * held_segments_ + 16) clear_stale_entries();
}

void Miniature::free_oldest() {
  const policy::Situation before = situation();
  const policy::Level level = policy_->victim(before);
  Queue& queue = queues_[level];
  const Entry entry = queue.entries[queue.front++];
  SampledObject& object = *entry.object;
  // Its cells are two cache misses away, which is most of the work.
  if (queue.front + 2 < queue.entries.size()) {
    util::prefetch_to_read(queue.entries[queue.front + 2].object);
    util::prefetch_to_read(&cell(*queue.entries[queue.front].object, 0));
  }

  if (!is_stale(entry)) {
    const Cell state = cell(object, entry.segment);
    policy::Facts oldest = facts(object, entry.segment);
    oldest.requests = policy::decode_count(state.count);
    oldest.requested_again = state.hit;
    if (state.is_new) {
      oldest.gap = policy::Facts{}.gap;
      oldest.was_dropped = oldest.requests > 1;
    }
    price_.note_freed(object.bytes_in(entry.segment), level, logs_, shared_->now);
    const policy::Verdict verdict = policy_->on_free(oldest, level, before);
    drop(object, entry.segment);
    if (verdict.level) {
      write(object, entry.segment, *verdict.level, verdict.requests);
    } else if (entry.segment == 0) {
      remember(object, verdict.requests);
    }
    if (!verdict.level && policy_->holds_prefixes()) {
      for (int later = entry.segment + 1; later <= object.last_segment(); ++later)
        drop(object, later);
    }
  }
  dequeued(object);

  if (queue.front * 4 > queue.entries.size()) {
    queue.entries.erase(queue.entries.begin(),
                        queue.entries.begin() + static_cast<std::ptrdiff_t>(queue.front));
    queue.front = 0;
  }
  if (queue.front < queue.entries.size())
    logs_.set_oldest(level, written_at(queue.entries[queue.front]));
}

void Miniature::dequeued(SampledObject& object) {
  --queued_;
  --shared_->queued;
  if (--object.references == 0) shared_->unreferenced.push_back(object.hash);
}

void Miniature::clear_stale_entries() {
  for (policy::Level level = 0; level < policy::level_count; ++level) {
    Queue& queue = queues_[level];
    std::vector<Entry> live;
    for (std::size_t i = queue.front; i < queue.entries.size(); ++i) {
      const Entry& entry = queue.entries[i];
      if (is_stale(entry)) {
        dequeued(*entry.object);
      } else {
        live.push_back(entry);
      }
    }
    if (!live.empty()) logs_.set_oldest(level, written_at(live.front()));
    queue = {std::move(live), 0};
  }
}

}  // namespace allot::allocator
