#include "replay/replayer.h"

#include <allot/limits.h>
#include <fcntl.h>

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "common/failure.h"
#include "common/file.h"
#include "common/units.h"
#include "open/open.h"
#include "replay/content.h"

namespace allot::replay {
namespace {

using common::must;
using common::unless_failed;

/// Larger objects are streamed, so that none is ever whole in RAM.
constexpr std::uint64_t piece_size = 16 * MiB;
constexpr std::uint64_t replay_identity = 0x616c6c6f74;

/// The store's files lose their names once they are open, so not even kill -9 leaves them behind.
Store open_temporary(const Options& options, store::Wiring wiring) {
  wiring.metadata = false;
  if (wiring.simulate) return must(store::open_wired({}, options, wiring));
  auto folder = common::temporary_folder() + "/allot-replay-XXXXXX";
  if (::mkdtemp(folder.data()) == nullptr) throw common::system_failure(folder);
  auto opened = store::open_wired(folder, options, wiring);
  std::filesystem::remove_all(folder);
  if (!opened && opened.error().code() == ErrorCode::no_space) {
    throw common::Failure(common::temporary_folder() + ": has no room for a store of " +
                          common::format_size(options.capacity) +
                          "; use --simulate, or set TMPDIR");
  }
  return must(std::move(opened));
}

PutOptions put_options(const trace::Request& request) {
  return {.ttl = request.lifetime, .fetch_cost = request.cost};
}

/// The object that a range is of. If its size is not known, it is as large as any can be.
Lookup<Parts> attach(const Directory& directory, trace::Request& request) {
  if (request.size == 0) request.size = limits::max_object_size;
  return unless_failed(directory.attach(request.key, {.size = request.size}, put_options(request)));
}

void sync_store(const std::filesystem::path& folder) {
  for (const auto* name : {store::data_file_name, store::metadata_file_name, ".", ".."}) {
    common::File::open(folder / name, O_RDONLY).sync();
  }
}

}  // namespace

Replayer::Replayer(Setup setup) : setup_(std::move(setup)), buffer_(piece_size) {}

Store& Replayer::opened_store() {
  if (store_) return *store_;
  auto options = setup_.options;
  options.mode = OpenMode::open_or_create;
  options.clock = [this] { return now_.load(std::memory_order_relaxed); };
  const store::Wiring wiring{.background = setup_.live,
                             .durable = setup_.live || setup_.store_is_in_use,
                             .simulate = setup_.simulate,
                             .frozen = setup_.frozen,
                             .identity = replay_identity};
  auto& opened =
      store_.emplace(setup_.store.empty() ? open_temporary(options, wiring)
                                          : must(store::open_wired(setup_.store, options, wiring)));
  written_before_today_ = written_before_ = opened.stats().written_bytes;
  return opened;
}

void Replayer::request(const trace::Request& request) {
  advance_clock(request.time);
  auto& owner = tenant(request.directory);
  for (std::uint32_t made = 0; made < request.count; ++made) {
    if (request.operation == trace::Operation::get) {
      read(owner, request);
    } else if (request.operation == trace::Operation::remove) {
      ++outcome_.deletes;
      must(owner.directory.remove(request.key));
    } else {
      ++outcome_.sets;
      write(owner.directory, request);
    }
  }
}

void Replayer::read(Tenant& owner, trace::Request request) {
  const std::uint64_t logged_size = request.size;
  const bool hit = request.range ? request_range(owner.directory, request)
                                 : request_whole(owner.directory, request);
  const std::uint64_t size = request.takes_any_size ? request.size : logged_size;
  const std::uint64_t bytes = request.range ? request.range->length : size;
  ++(hit ? owner.hits : owner.misses);
  outcome_.requested_bytes += bytes;
  outcome_.requested_cost += static_cast<double>(bytes) * request.cost;
  if (hit) return;
  outcome_.missed_bytes += bytes;
  outcome_.missed_cost += static_cast<double>(bytes) * request.cost;
}

void Replayer::write(const Directory& directory, trace::Request request) {
  using enum trace::Operation;
  if (request.operation != set) {
    const auto held = unless_failed(directory.peek(request.key));
    if (static_cast<bool>(held) == (request.operation == add)) return;
    if (request.operation == append || request.operation == increment) {
      const ObjectInfo& info = held->info();
      request.size = std::min(request.size + info.size, limits::max_object_size);
      request.lifetime.reset();
      if (info.expires)
        request.lifetime =
            std::chrono::ceil<std::chrono::milliseconds>(*info.expires - now_.load());
    }
  }
  outcome_.set_bytes += request.range ? request.range->length : request.size;
  const bool dropped = drops_put();
  if (!dropped && !request.range) return put(directory, request);
  // The old version must go. The store changes no object in place, so all of its ranges go too.
  must(directory.remove(request.key));
  if (dropped) return;
  if (const auto parts = attach(directory, request)) fill_range(*parts, request);
}

bool Replayer::request_whole(const Directory& directory, trace::Request& request) {
  const bool hit =
      request.size <= piece_size ? get(directory, request) : get_in_pieces(directory, request);
  const bool exists = request.size > 0 || !request.takes_any_size;
  if (!hit && exists && !drops_put()) put(directory, request);
  return hit;
}

bool Replayer::request_range(const Directory& directory, trace::Request request) {
  Range& range = *request.range;
  if (const auto held = unless_failed(directory.peek(request.key))) {
    const std::uint64_t size = held->info().size;
    if (request.is_offset_assumed && range.length <= size)
      range.offset = std::min(range.offset, size - range.length);
    if (request.size == 0 && range.offset + range.length <= size) request.size = size;
    if (request.size != 0) has_changed(held->info(), request);
  }
  const auto parts = attach(directory, request);
  if (!parts) return false;
  const bool hit = get_range(*parts, request);
  if (!hit && !drops_put()) fill_range(*parts, request);
  return hit;
}

bool Replayer::get_range(const Parts& parts, const trace::Request& request) {
  const Content content(request.directory, request.key, request.size);
  const std::uint64_t end = request.range->offset + request.range->length;
  bool hit = true;
  bool right = true;
  for (std::uint64_t offset = request.range->offset / 8 * 8; offset < end; offset += piece_size) {
    const std::size_t length = std::min(piece_size, end - offset);
    const auto object = unless_failed(parts.read_into(offset, std::span(buffer_).first(length)));
    hit = hit && object;
    if (object && !setup_.simulate)
      right = right && object->bytes().size() == length && content.matches(offset, object->bytes());
  }
  if (!right) ++outcome_.wrong_reads;
  return hit;
}

void Replayer::fill_range(const Parts& parts, const trace::Request& request) {
  const std::uint64_t part_size = opened_store().part_size();
  const auto part_start = [&](std::uint64_t offset) { return offset / part_size * part_size; };
  const std::uint64_t end =
      part_start(request.range->offset + request.range->length + part_size - 1);
  for (std::uint64_t offset = part_start(request.range->offset); offset < end; offset += piece_size)
    (void)unless_failed(parts.fill(offset, piece(request, {offset, end - offset})));
}

Outcome Replayer::finish() {
  auto& opened = opened_store();
  end_day();
  auto& stats = outcome_.stats = opened.stats();
  outcome_.allocation = opened.allocation();
  outcome_.extents = opened.owned_extents();
  must(opened.close());
  if (!setup_.store.empty()) sync_store(setup_.store);

  stats.written_bytes -= written_before_;
  stats.counters.hits = stats.counters.misses = 0;
  for (auto& directory : stats.directories) {
    const auto found = tenants_.find(directory.name);
    directory.counters.hits = found == tenants_.end() ? 0 : found->second.hits;
    directory.counters.misses = found == tenants_.end() ? 0 : found->second.misses;
    stats.counters.hits += directory.counters.hits;
    stats.counters.misses += directory.counters.misses;
  }
  const Time last = now_;
  outcome_.trace_duration =
      std::chrono::floor<std::chrono::milliseconds>(last - first_time_.value_or(last));
  outcome_.elapsed = std::chrono::steady_clock::now() - started_;
  return std::move(outcome_);
}

Replayer::Tenant& Replayer::tenant(std::string_view name) {
  if (const auto found = tenants_.find(name); found != tenants_.end()) return found->second;
  const auto directory = must(opened_store().directory(name));
  auto settings = directory.settings();
  if (setup_.even_split > 0) {
    settings.min_capacity = std::max<std::uint64_t>(setup_.options.capacity / setup_.even_split, 1);
    settings.max_capacity = settings.min_capacity;
    settings.policy = "last-request";
  }
  settings.policy = setup_.policy.value_or(settings.policy);
  if (settings != directory.settings()) must(directory.configure(settings));
  return tenants_.emplace(name, Tenant{directory}).first->second;
}

void Replayer::advance_clock(std::optional<Time> time) {
  if (!time && setup_.options.write_budget > 0) {
    throw common::Failure("a write budget is per day, but the trace has no time column");
  }
  // Servers log a request when it ends, so their times step back a little; the clock does not.
  const Time last = now_;
  const Time next = std::max(last, time.value_or(last + std::chrono::seconds(1)));
  if (!first_time_) first_time_ = now_ = next;
  const auto day_of = [&](Time t) {
    return std::chrono::floor<std::chrono::days>(t - *first_time_);
  };
  if (day_of(next) != day_of(now_)) end_day();
  now_.store(next, std::memory_order_relaxed);
}

// The flush keeps what waits in buffers from counting for the next day.
void Replayer::end_day() {
  auto& opened = opened_store();
  must(opened.flush());
  const std::uint64_t written = opened.stats().written_bytes;
  outcome_.busiest_day_written_bytes = std::max(
      outcome_.busiest_day_written_bytes, written - std::exchange(written_before_today_, written));
}

bool Replayer::get(const Directory& directory, trace::Request& request) {
  const auto object = unless_failed(directory.get_into(request.key, 0, buffer_));
  if (!object || has_changed(object->info(), request)) return false;
  if (setup_.simulate) return true;
  const Content content(request.directory, request.key, request.size);
  if (object->bytes().size() != std::min(request.size, piece_size) ||
      !content.matches(0, object->bytes())) {
    ++outcome_.wrong_reads;
  }
  return true;
}

bool Replayer::get_in_pieces(const Directory& directory, trace::Request& request) {
  const auto reader = unless_failed(directory.open(request.key));
  if (!reader || has_changed(reader->info(), request)) return false;
  if (const std::uint64_t held = reader->held_from(0); held < request.size) {
    // This is what tells the store of the miss.
    (void)unless_failed(reader->read_into(held, buffer_));
    return false;
  }
  const Content content(request.directory, request.key, request.size);
  bool right = true;
  for (std::uint64_t offset = 0; offset < request.size; offset += piece_size) {
    const auto object = unless_failed(reader->read_into(offset, buffer_));
    if (!object) return false;
    if (setup_.simulate) continue;
    right = right && object->bytes().size() == std::min(piece_size, request.size - offset) &&
            content.matches(offset, object->bytes());
  }
  if (!right) ++outcome_.wrong_reads;
  return true;
}

bool Replayer::has_changed(const ObjectInfo& held, trace::Request& request) {
  const auto difference = std::max(held.size, request.size) - std::min(held.size, request.size);
  if (request.takes_any_size || (!request.range && difference <= request.size_tolerance))
    request.size = held.size;
  const bool changed = held.size != request.size;
  if (changed) ++outcome_.changed_objects;
  return changed;
}

void Replayer::put(const Directory& directory, const trace::Request& request) {
  const PutOptions options = put_options(request);
  if (request.size <= piece_size) {
    (void)unless_failed(directory.put(request.key, piece(request, {}), options));
    return;
  }
  auto writer = must(directory.write(request.key, request.size, options));
  for (std::uint64_t offset = 0; offset < request.size; offset += piece_size) {
    if (!unless_failed(writer.append(piece(request, {offset})))) return;
  }
  (void)unless_failed(writer.commit());
}

std::string_view Replayer::piece(const trace::Request& request, Range range) {
  const auto bytes =
      std::span(buffer_).first(std::min({piece_size, range.length, request.size - range.offset}));
  if (!setup_.simulate)
    Content(request.directory, request.key, request.size).fill(range.offset, bytes);
  return {bytes.data(), bytes.size()};
}

}  // namespace allot::replay
