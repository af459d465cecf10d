#include "engine/engine.h"

#include <algorithm>

#include "reclaim/resize.h"
#include "recovery/recovery.h"
#include "util/errors.h"

namespace allot::store {
namespace {

// Beyond this, a put writes the buffers itself, which holds it to the device's pace.
constexpr std::uint64_t largest_backlog = 8 << 20;
constexpr std::uint64_t backlog_worth_waking_for = 256 << 10;
// Likewise it waits for a checkpoint, which takes summaries out of RAM.
constexpr std::uint64_t largest_waiting_summaries = 10 << 20;
constexpr std::chrono::milliseconds idle_period{1000};
constexpr std::chrono::seconds save_interval{5};

}  // namespace

Engine::Engine(const std::filesystem::path& folder, const Options& options, const Wiring& wiring,
               std::shared_ptr<io::Device> device, const format::Superblock& superblock)
    : core_(folder / data_file_name, options, wiring, std::move(device), superblock),
      checkpointer_(core_, superblock),
      compactor_(core_, checkpointer_),
      allotment_(core_),
      metadata_(core_, folder, wiring),
      listing_(core_),
      backend_(core_.volume.device->backend()),
      fallback_(core_.volume.device->fallback()) {}

Engine::~Engine() { (void)close(); }

Status Engine::start(const format::Superblock& superblock, bool is_new, bool final_attempt) {
  if (!fallback_.empty()) core_.log(LogLevel::info, fallback_);
  // Its syncs also make durable what a killed writer left in the page cache, before that is
  // trusted.
  if (Status raised = core_.read_only ? Status() : checkpointer_.raise_sequence_limit(); !raised)
    return raised;
  if (Status recovered = recover(core_, allotment_, checkpointer_, superblock,
                                 metadata_.load(is_new), final_attempt);
      !recovered)
    return recovered;
  if (core_.read_only) return {};
  if (core_.budget.limited()) {
    core_.volume.buffers.keep_ledger([this] {
      const auto budget = core_.budget.state_in_advance();
      return budget ? metadata_.ledger(*budget) : "";
    });
  }
  if (Status mended = checkpoint(); !mended) return mended;
  metadata_.save(std::nullopt);
  started_ = true;
  if (!core_.background) return {};

  flushed_at_ = saved_at_ = std::chrono::steady_clock::now();
  const std::chrono::milliseconds interval = core_.options.flush_interval;
  writer_.start(std::chrono::hours(1), [this] {
    util::if_memory_allows([&] {
      if (core_.volume.buffers.write_closed() != 0) maintainer_.wake();
    });
  });
  maintainer_.start(interval.count() > 0
                        ? std::clamp(interval / 4, std::chrono::milliseconds(1), idle_period)
                        : idle_period,
                    [this] {
                      report(util::without_exceptions<Status>([&] {
                        maintain();
                        return Status();
                      }));
                    });
  return {};
}

Error Engine::refusal() const {
  if (!is_inherited())
    return {ErrorCode::read_only, core_.name + ": the store was opened read-only"};
  return {ErrorCode::closed,
          core_.name + ": the store was opened before fork(); only that process can use it"};
}

Status Engine::close() {
  if (is_inherited()) return call<Status>(Intent::write, [] { return Status(); });
  if (!gate_.close()) return {};
  maintainer_.stop();
  writer_.stop();
  for (const std::weak_ptr<Ring>& weak : rings_) {
    if (const std::shared_ptr<Ring> ring = weak.lock()) ring->shut();
  }
  auto status =
      util::without_exceptions<Status>([&] { return started_ ? close_files() : Status(); });
  metadata_.close();
  core_.volume.device = nullptr;
  return status;
}

Status Engine::close_files() {
  Status closed = flush();
  // The second frees the extents that the journal has left.
  if (closed) closed = checkpoint();
  if (closed && core_.budget.limited()) {
    // This gives back what was charged in advance.
    const std::string ledger = metadata_.ledger(core_.budget.state());
    io::Write write{format::ledger_offset, ledger};
    (void)core_.volume.buffers.write_now({&write, 1});
  }
  if (closed) closed = checkpointer_.mark_closed();
  save_metadata();
  return closed;
}

void Engine::save_metadata() {
  util::if_memory_allows([&] { metadata_.save(allotment_.save()); });
}

void Engine::maintain() {
  drop_expired_pins();
  const auto now = std::chrono::steady_clock::now();
  adjust_urgency(now);
  if (compactor_.is_due()) {
    const std::lock_guard lock(core_.maintenance);
    if (const Result<bool> room = compactor_.make_room(core_.batch() / 2); !room)
      report(room.error());
  }
  allotment_.end_epoch_if_due();
  const std::chrono::milliseconds interval = core_.options.flush_interval;
  if (interval.count() > 0 &&
      std::chrono::ceil<std::chrono::milliseconds>(now - flushed_at_) >= interval - interval / 4) {
    flushed_at_ = now;
    report(checkpoint());
  }
  if (now - saved_at_ >= save_interval) {
    saved_at_ = now;
    save_metadata();
    listing_.forget();
  }
}

void Engine::adjust_urgency(std::chrono::steady_clock::time_point now) {
  const bool waited = put_has_waited_.exchange(false);
  if (!waited && now - urgency_set_at_ < idle_period) return;
  core_.urgency = std::clamp(core_.urgency + (waited ? 1 : -1), 0, highest_urgency);
  urgency_set_at_ = now;
}

void Engine::report(const Status& status) {
  if (status || status.error().message() == last_trouble_) return;
  util::if_memory_allows([&] {
    last_trouble_ = status.error().message();
    core_.log(LogLevel::error, "in the background: " + last_trouble_);
  });
}

void Engine::on_epoch_due() {
  if (core_.background) {
    maintainer_.wake();
  } else {
    allotment_.end_epoch_if_due();
  }
}

Status Engine::before_write() {
  if (!core_.volume.buffers.failing()) return {};
  const Status flushed = checkpoint();
  return core_.volume.buffers.failing() ? flushed : Status();
}

// Errors stay with the buffers, and reach the caller through the next put or flush.
void Engine::after_write() {
  log::WriteBuffers& buffers = core_.volume.buffers;
  const std::uint64_t backlog = buffers.backlog();
  if (backlog > (core_.background ? largest_backlog : 0)) {
    (void)buffers.write_closed();
  } else if (backlog >= backlog_worth_waking_for) {
    writer_.wake();
  }
  if (!compactor_.is_due()) return;
  const bool far_behind = core_.index.size() > core_.max_records() + core_.max_records() / 16 ||
                          core_.volume.extents.sealed_summary_bytes() > largest_waiting_summaries;
  if (core_.background && !far_behind) return maintainer_.wake();
  const std::lock_guard lock(core_.maintenance);
  (void)compactor_.make_room(0);
}

void Engine::drop_expired_pins() {
  if (!compactor_.has_expired_pins()) return;
  const std::lock_guard lock(core_.maintenance);
  if (compactor_.has_expired_pins()) compactor_.sweep();
}

void Engine::before_put(DirectoryState& directory, std::uint64_t bytes) {
  if (!directory.has_maximum) return;
  drop_expired_pins();
  if (directory.share != &core_.pool) return;
  {
    const Locked locked(directory);
    if (directory.holdings.bytes + bytes <= directory.settings.max_capacity.value_or(log::never))
      return;
  }
  const std::lock_guard lock(core_.maintenance);
  compactor_.trim(directory, bytes);
}

Result<bool> Engine::make_room(Share& share) {
  if (core_.background && core_.volume.extents.free_count() <= core_.reserve())
    put_has_waited_ = true;
  const std::lock_guard lock(core_.maintenance);
  if (Result<bool> within = compactor_.keep_within_maximum(share, 1); !within || !*within)
    return within;
  if (share.directory != nullptr) compactor_.trim(*share.directory);
  return compactor_.make_room(0);
}

Status Engine::checkpoint() {
  const std::lock_guard lock(core_.maintenance);
  // Removals take journal space, and a run of them appends nothing that would ask for it.
  if (core_.volume.extents.free_count() < core_.reserve()) (void)compactor_.make_room(0);
  return compactor_.flush();
}

Status Engine::flush() {
  Status flushed = checkpoint();
  {
    const std::lock_guard lock(core_.maintenance);
    if (std::optional<Error> failure = checkpointer_.take_sync_failure()) return *failure;
  }
  if (flushed && !core_.background) save_metadata();
  return flushed;
}

Status Engine::resize(std::uint64_t capacity) {
  Status resized = allotment_.while_resizing([&](const std::function<void()>& refit) {
    return store::resize(core_, checkpointer_, compactor_, capacity, refit);
  });
  if (resized) save_metadata();
  return resized;
}

Status Engine::configure(DirectoryState& directory, const DirectorySettings& settings) {
  if (Status configured = allotment_.configure(directory, settings); !configured) return configured;
  const std::lock_guard lock(core_.maintenance);
  compactor_.trim(directory);
  const Result<bool> within = compactor_.keep_within_maximum(*directory.share, 0);
  return within ? Status() : within.error();
}

Result<std::shared_ptr<Ring>> Engine::open_ring(unsigned depth) {
  auto reads = core_.volume.device->read_queue(depth);
  if (!reads) return reads.error();
  auto ring = std::make_shared<Ring>();
  ring->reads = std::move(*reads);
  const std::lock_guard lock(rings_mutex_);
  std::erase_if(rings_, [](const std::weak_ptr<Ring>& weak) { return weak.expired(); });
  rings_.push_back(ring);
  return ring;
}

Stats Engine::stats() {
  const log::ExtentTable& extents = core_.volume.extents;
  const SavedTotals totals = metadata_.totals();
  Stats stats;
  stats.capacity = core_.capacity;
  stats.extent_size = extents.extent_size();
  stats.extents = extents.count();
  stats.free_extents = extents.free_count();
  stats.retired_extents = core_.retired_extents;
  stats.pinned_bytes = std::max<std::int64_t>(core_.pinned_bytes, 0);
  stats.written_bytes = totals.written_bytes;
  stats.io_errors = totals.io_errors;
  stats.ram_tier_bytes = core_.reader.ram_bytes();
  stats.io_backend = backend_;
  stats.io_fallback = fallback_;
  allotment_.describe(stats);
  for (const DirectoryStats& directory : stats.directories) {
    stats.objects += directory.objects;
    stats.held_bytes += directory.held_bytes;
    for (const auto counter : {&Counters::hits, &Counters::misses, &Counters::hit_bytes,
                               &Counters::puts, &Counters::put_bytes, &Counters::declined_puts,
                               &Counters::evictions, &Counters::damaged_records}) {
      stats.counters.*counter += directory.counters.*counter;
    }
  }
  return stats;
}

}  // namespace allot::store
