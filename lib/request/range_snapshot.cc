#include "request/range_snapshot.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "objects/contents.h"
#include "objects/usage.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// In parts. A sequential reader that enters one window has the next one read ahead.
constexpr std::uint64_t shortest_window = 16;
constexpr std::uint64_t longest_window = 128;

std::vector<RangeSnapshot::LocatedRun> gather(const log::ExtentTable& extents, const Large& large,
                                              PartRange range, RefToken token) {
  std::vector<RangeSnapshot::LocatedRun> held;
  while (range.count() > 0) {
    const std::optional<Run> run = large.next_held(range.first, token);
    if (!run || run->first >= range.end) break;
    const Run wanted = run->within(range);
    held.push_back({wanted, wanted.locate(extents, wanted.end - 1)});
    range.first = wanted.end;
  }
  return held;
}

void join_request(Cursor& cursor, RangeSnapshot& snapshot) {
  const Range range = snapshot.range;
  snapshot.is_request =
      !snapshot.is_whole || (!cursor.opened_with_hit && cursor.hit_ended_at != range.offset);
  cursor.hit_ended_at =
      snapshot.is_whole ? std::optional(range.offset + range.length) : std::nullopt;
  if (snapshot.is_request && cursor.bytes > 0)
    cursor.expected_bytes = std::exchange(cursor.bytes, 0);
  cursor.bytes = std::min(cursor.bytes + range.length, snapshot.size);
  snapshot.request_bytes = std::max(cursor.bytes, cursor.expected_bytes);
}

PartRange window_after(PartRange read, std::uint64_t read_to) {
  const std::uint64_t last = read.end - 1;
  const std::uint64_t window =
      std::clamp(std::bit_ceil(read.count()), shortest_window, longest_window);
  const bool is_sequential = read.first > 0 && read.first - read_to <= 1;
  if (!is_sequential || last / window == read_to / window) return {};
  return {(last / window + 1) * window, (last / window + 2) * window};
}

}  // namespace

log::Location RangeSnapshot::LocatedRun::locate(std::uint64_t part) const {
  if (part + 1 == run.end) return last;
  const std::uint32_t offset = run.offset_of(part);
  return {{last.place.generation, offset},
          run.extent,
          last.address - last.place.offset + offset,
          run.size_of(part)};
}

RangeSnapshot RangeSnapshot::take(const ReadPath& path, const Locked& locked, Large& large,
                                  const Request& request) {
  const Range range = clip(request.range, large.size);
  const PartRange parts = parts_of(range, path.layout.part_size);
  RangeSnapshot snapshot{large.version, large.size, range, parts, large.sparse, large.pinned};
  snapshot.held = gather(path.extents, large, parts, request.token);
  std::uint64_t held = 0;
  for (const LocatedRun& located : snapshot.held) held += located.run.parts();
  snapshot.is_whole = held == parts.count();
  snapshot.request_bytes = range.length;
  const bool joins = request.cursor != nullptr && request.cursor->joins_hits;
  if (joins) join_request(*request.cursor, snapshot);
  if (parts.count() == 0) return snapshot;

  if (request.reads_ahead) {
    std::uint32_t& read_to = request.cursor != nullptr ? request.cursor->read_to : large.read_to;
    const PartRange window = window_after(parts, std::exchange(read_to, parts.end - 1));
    snapshot.ahead = gather(path.extents, large, window, request.token);
  }
  if (request.counted == Counted::no) return snapshot;
  large.span = std::max(parts.count(), joins ? request.cursor->bytes / path.layout.part_size : 0);
  snapshot.after_gap = large.sparse && large.parts.next_missing({0, parts.first}) < parts.first;
  util::if_memory_allows([&]() ALLOT_REQUIRES(share_lock) {
    for (LocatedRun& located : snapshot.held) {
      if (located.run.doom == 0) Contents(path.objects, locked).note_hit(large, located.run);
    }
  });
  return snapshot;
}

const Run* RangeSnapshot::run_of(std::uint64_t part) const {
  const auto found = std::ranges::partition_point(
      held, [&](const LocatedRun& located) { return located.run.end <= part; });
  return found != held.end() && found->run.first <= part ? &found->run : nullptr;
}

}  // namespace allot::store
