#include "reclaim/reclaimer.h"

#include <algorithm>

#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// The writer is woken for this part of the most that may wait for it.
constexpr std::uint32_t backlog_divisor = 8;
// Puts look at the pipeline once for so many bytes of a log, so each waits in proportion to what
// it writes, and a small one beside large ones hardly ever.
constexpr std::uint32_t bytes_between_looks = 16 << 10;
// Expiry is noticed this soon in a store that takes no puts.
constexpr std::chrono::milliseconds sweep_period{500};
constexpr int flush_attempts = 24;

}  // namespace

Reclaimer::Reclaimer(const ReclaimerParts& parts)
    : ReclaimerParts(parts),
      writer_([this] {
        util::if_memory_allows([&] { (void)volume_.buffers.write_closed(); });
        return false;
      }),
      agent_([this] { return volume_.reporter.in_background([&] { return step(); }); }) {}

void Reclaimer::start(std::chrono::milliseconds flush_interval) {
  writer_.start(std::chrono::hours(1));
  checkpointer_.start(flush_interval);
  agent_.start(sweep_period);
}

void Reclaimer::stop() {
  agent_.stop();
  checkpointer_.stop();
  writer_.stop();
}

// An eighth of the lead is left to the compactor, or puts would take each extent as it became free
// and leave it none to move records into.
std::uint32_t Reclaimer::keep_free(bool has_waited) const {
  return space_.reserve() + (is_exhausted_ ? 0 : space_.lead() / 8) +
         (has_waited ? 0 : waiters_.load(std::memory_order_relaxed));
}

bool Reclaimer::has_too_many_records() const {
  return totals_.has_more_records_than(space_.max_records());
}

bool Reclaimer::has_too_many_dead_records() const {
  const log::RamPlan& ram = volume_.ram;
  const std::uint64_t dead = volume_.journal.removals();
  return dead > ram.dead_records && (ram.budget > 0 || dead > totals_.records()) &&
         extents_.releasing() < space_.lead();
}

bool Reclaimer::is_due() const {
  return is_short() || has_too_many_dead_records() || extents_.has_suspects() ||
         volume_.journal.has_unnamed_removals() || sweeper_.is_due();
}

Result<bool> Reclaimer::step() {
  if (extents_.has_suspects()) ALLOT_TRY(flush());
  compactor_.end_lingering(false);
  Result<bool> worked = compactor_.free_for_journal();
  const std::uint32_t soon_empty = waiters_ > 0 ? 0 : std::min(extents_.lingering(), space_.lead());
  if (worked && !*worked && is_short(0, soon_empty)) worked = free_space(waiters_ > 0);
  if (worked && !*worked) {
    sweeper_.name_removals();
    worked = sweeper_.sweep_one(clock_.milliseconds());
  }
  if (worked && !*worked && has_too_many_records()) worked = compactor_.free_records();
  if (worked && !*worked && has_too_many_dead_records()) worked = compactor_.free_dead_records();
  if (worked && !*worked && volume_.backing.is_full() && extents_.releasing() < space_.lead())
    worked = compactor_.free_half_dead();
  pass_on();
  return worked;
}

Result<bool> Reclaimer::free_space(bool is_awaited) {
  space_.follow_pace();
  const bool is_urgent = is_awaited && supply() <= space_.reserve() + waiters_;
  if (is_urgent) compactor_.end_lingering(true);
  Result<bool> freed = compactor_.free_space(is_urgent);
  if (freed) is_exhausted_ = !*freed;
  return freed;
}

Result<bool> Reclaimer::replenish(std::uint32_t more) {
  if (!is_short(more)) return false;
  Result<bool> freed = free_space(true);
  pass_on();
  return freed;
}

// A third of the lead is being filled, a third awaits its second sync, and a third its first.
void Reclaimer::pass_on() {
  const std::uint64_t backlog = volume_.buffers.backlog();
  if (backlog > (writer_.has_thread() ? volume_.ram.backlog / backlog_divisor : 0)) writer_.wake();
  const std::uint32_t third = std::max(space_.lead() / 3, 1U);
  checkpointer_.set_pace(third, keep_free(false) + third);
  checkpointer_.wake_if_due();
}

Status Reclaimer::before_write() {
  if (!volume_.buffers.failing()) return {};
  const Status flushed = flush();
  return volume_.buffers.failing() ? flushed : Status();
}

void Reclaimer::keep_to_ram() {
  RamBudget& ram = space_.ram();
  if (ram.is_stale()) ram.recount();
  while (has_too_many_records()) {
    const Result<bool> freed =
        run([&] { return has_too_many_records() ? compactor_.free_records() : false; });
    if (!freed || !*freed) break;
  }
  if (ram.index_is_too_large()) {
    agent_.run([&] {
      if (ram.index_is_too_large()) index_.shrink();
    });
  }
}

void Reclaimer::after_write(const log::Location& written) {
  keep_to_ram();
  const std::uint32_t offset = written.place.offset;
  if (offset != format::extent_header_size && written.carried == 0 &&
      offset / bytes_between_looks == (offset + written.size) / bytes_between_looks)
    return;
  pass_on();
  if (is_due()) agent_.wake();
  const auto is_behind = [&] { return volume_.buffers.backlog() > volume_.ram.backlog; };
  if (is_behind()) writer_.run([&] { return is_behind() ? volume_.buffers.write_closed() : 0; });
  const auto has_no_room = [&] { return extents_.summary_bytes() > volume_.ram.summaries; };
  if (has_no_room()) (void)checkpointer_.round_if(has_no_room);
}

// Removals take journal space, and a run of them appends nothing that would ask for it.
void Reclaimer::after_removal() {
  if (!agent_.has_thread()) return;
  if (is_due()) agent_.wake();
  checkpointer_.wake_if_due();
}

Status Reclaimer::secure_removals() {
  if (!volume_.notes.has_lost_notes()) return {};
  if (volume_.notes.take_failure()) {
    volume_.reporter.log(LogLevel::warning,
                         "the file of removals beside it has failed; until the store is opened "
                         "again, calls that end a value wait for a sync");
  }
  return util::without_exceptions<Status>([&] { return flush(); });
}

Result<bool> Reclaimer::await_extent() {
  const auto has_one = [&] { return extents_.free_count() > keep_free(true); };
  // The compactor's own thread may be the one to find, each time, that nothing can be freed.
  for (const std::uint64_t stalls = compactor_.stalls(); compactor_.stalls() < stalls + 2;) {
    agent_.wake();
    // Even if there is one: it is kept for those who have waited longer.
    Status done = checkpointer_.round_if([&] { return !has_one() && extents_.releasing() > 0; });
    if (!done) done = flush();
    if (!done) return done.error();
    if (has_one()) return true;
    if (extents_.releasing() > 0) continue;
    Result<bool> freed =
        run([&] { return supply() > keep_free(true) ? Result<bool>(true) : free_space(true); });
    if (!freed) return freed;
    if (!*freed && extents_.releasing() == 0) break;
  }
  return has_one();
}

void Reclaimer::await_sweeps() {
  const std::uint64_t now = clock_.milliseconds();
  while (run([&] { return sweeper_.sweep_one(now); })) continue;
}

void Reclaimer::deal_with_suspects() {
  if (checkpointer_.device_takes_writes()) {
    compactor_.evacuate_suspects();
  } else {
    extents_.take_suspects();
  }
}

Status Reclaimer::flush() {
  const std::uint64_t noted = volume_.notes.end();
  Status status;
  for (int attempt = 0, plain_retries = 0; attempt < flush_attempts; ++attempt) {
    const std::uint32_t retired = extents_.retired_count();
    const bool lacks_room = extents_.free_count() < space_.reserve();
    // What has left an extent is covered only once the compactor is done with that.
    if (lacks_room || extents_.has_suspects() || volume_.notes.is_emptying() ||
        volume_.journal.has_unnamed_removals()) {
      agent_.run([&] {
        if (extents_.has_suspects()) deal_with_suspects();
        for (Result<bool> freed = true; freed && *freed && supply() < space_.reserve();)
          freed = free_space(true);
        sweeper_.name_removals();
      });
    }
    status = checkpointer_.flush();
    if (status) volume_.notes.trim(noted);
    if (status && !extents_.has_suspects()) break;
    const bool has_a_cure = status || extents_.retired_count() != retired ||
                            status.error().code() == ErrorCode::no_space ||
                            (extents_.has_suspects() && checkpointer_.device_takes_writes());
    if (!has_a_cure && ++plain_retries > 1) break;
  }
  return status;
}

}  // namespace allot::store
