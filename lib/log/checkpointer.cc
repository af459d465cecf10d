#include "log/checkpointer.h"

#include <algorithm>
#include <array>
#include <utility>

#include "util/errors.h"
#include "util/memory.h"

namespace allot::log {
namespace {

// Far more than is used between two checkpoints, and still good for 16 million crashes.
constexpr std::uint64_t sequence_stride = std::uint64_t{1} << 40;
// After a crash, extents without a summary are scanned.
constexpr std::uint64_t most_to_scan = 256 << 20;

}  // namespace

Checkpointer::Checkpointer(Volume& volume, const format::Superblock& superblock,
                           allocator::WriteBudget& budget, Journal::Directories directories)
    : volume_(volume),
      budget_(budget),
      directories_(std::move(directories)),
      required_(superblock.must_understand),
      superblock_(superblock),
      agent_([this] { return volume_.reporter.in_background([&] { return step(); }); }) {}

void Checkpointer::start(std::chrono::milliseconds flush_interval) {
  using std::chrono::milliseconds;
  if (flush_interval > milliseconds(0)) flush_after_ = flush_interval - flush_interval / 4;
  flushed_at_ = std::chrono::steady_clock::now();
  const milliseconds longest = std::chrono::hours(1);
  agent_.start(flush_after_ ? std::clamp(flush_interval / 4, milliseconds(1), longest) : longest);
}

void Checkpointer::set_pace(std::uint32_t batch, std::uint32_t low) {
  batch_size_ = batch;
  low_water_ = low;
}

bool Checkpointer::is_due() const {
  const ExtentTable& extents = volume_.extents;
  return extents.newly_released() >= batch_size_ ||
         (extents.releasing() > 0 && extents.free_count() <= low_water_) ||
         extents.new_summary_bytes() > volume_.ram.summaries / 4 || notes_need_room();
}

bool Checkpointer::notes_need_room() const {
  return volume_.notes.is_half_full() && !volume_.journal.has_unnamed_removals();
}

void Checkpointer::wake_if_due() {
  if (is_due()) agent_.wake();
}

Result<bool> Checkpointer::step() {
  const auto now = std::chrono::steady_clock::now();
  const bool is_time =
      flush_after_ && agent_.has_thread() &&
      std::chrono::ceil<std::chrono::milliseconds>(now - flushed_at_) >= *flush_after_;
  if (!is_time && !is_due()) return false;
  if (is_time) {
    flushed_at_ = now;
    tick_before_ = std::exchange(last_tick_, volume_.sequence);
  }
  ALLOT_TRY(is_time || notes_need_room() ? flush() : round());
  return true;
}

Status Checkpointer::round_if(const std::function<bool()>& is_needed) {
  return agent_.run([&] { return is_needed() ? round() : Status(); });
}

Status Checkpointer::flush() {
  // Those who ask at the same time share their rounds.
  const std::uint64_t next_cut = cuts_ + 1;
  return agent_.run([&]() -> Status {
    while (completed_ < next_cut) {
      ALLOT_TRY(round());
      if (!journal_fits_)
        return Error(ErrorCode::no_space,
                     volume_.reporter.name() + ": no extent is free for the journal");
    }
    return {};
  });
}

Status Checkpointer::round() {
  if (superblock_.sequence_limit - volume_.sequence < sequence_stride / 2)
    ALLOT_TRY(raise_sequence_limit());
  const bool finishes = std::exchange(older_is_ready_, false);
  const std::uint64_t older_cut = cuts_++;
  const std::uint64_t older_notes = notes_cut_;
  journal_is_written_ = false;
  journal_fits_ = true;
  Status synced = util::without_exceptions<Status>([&] { return write_and_sync(finishes); });
  if (!synced) {
    if (journal_is_written_) volume_.journal.abandon();
    return synced;
  }
  if (finishes) finish();
  older_.sealed.insert(older_.sealed.end(), newer_.sealed.begin(), newer_.sealed.end());
  newer_.sealed.clear();
  older_.released.take_all(volume_.extents, newer_.released);
  older_is_ready_ = true;

  if (finishes && journal_fits_) completed_ = older_cut;
  if (!volume_.journal.has_work() && older_.sealed.empty() && older_.released.empty())
    completed_ = older_cut + 1;
  if (completed_ >= older_cut)
    volume_.notes.trim(completed_ > older_cut ? notes_cut_ : older_notes);
  return {};
}

// The journal cannot free its own extents, since it is found by their headers.
bool Checkpointer::is_freed_by_journal(ExtentId id) const {
  const format::ExtentHeader& header = volume_.extents[id].header;
  return journal_fits_ && header.kind == format::ExtentKind::objects &&
         header.generation != format::Generation::none;
}

Status Checkpointer::write_and_sync(bool finishes) {
  const ExtentTable& extents = volume_.extents;
  for (ExtentId id = older_.released.front(); finishes && id != no_extent;
       id = extents[id].chain.after)
    if (is_freed_by_journal(id)) volume_.journal.free(id, extents[id].header.generation);
  if (finishes && volume_.journal.has_work()) {
    journal_is_written_ = true;
    const std::optional<std::uint64_t> pages = volume_.journal.write(directories_);
    budget_.charge(static_cast<double>(pages.value_or(0)));
    // Without room for the journal it still frees extents, or there would never be room.
    journal_is_written_ = journal_fits_ = pages.has_value();
    if (!pages) volume_.journal.abandon();
  }
  cut();
  if (const int error = volume_.buffers.write_all())
    return util::system_error(volume_.reporter.name() + ": cannot write", error);
  if (headers_in_doubt_) ALLOT_TRY(rewrite_open_headers());
  if (finishes) ALLOT_TRY(write_summaries());
  if (finishes) ALLOT_TRY(erase_headers());
  return volume_.buffers.has_unsynced_writes() ? sync() : Status();
}

// The released extents come first, so that the journal's cut has every removal in them.
void Checkpointer::cut() {
  const std::uint64_t coverable = volume_.notes.coverable();
  if (!volume_.journal.has_unnamed_removals()) notes_cut_ = coverable;
  volume_.extents.take_released(newer_.released);
  volume_.extents.take_sealed(newer_.sealed);
  util::reserve_more(older_.sealed, newer_.sealed.size());
  volume_.journal.cut();
  volume_.buffers.discard_released();
}

// A failed sync may have lost the header of an extent that goes on taking records.
Status Checkpointer::rewrite_open_headers() {
  ExtentTable& extents = volume_.extents;
  for (const ExtentId id : extents.select([](const Extent& extent) {
         return extent.owner != Owner::none && extent.state != ExtentState::summarized;
       })) {
    const ExtentView use = extents.view(id);
    if (use.owner == Owner::none) continue;
    const std::string header = format::encode_extent_header(volume_.layout.store, id, use.header);
    if (const int error = volume_.buffers.write_now(io::Write{extents.offset_of(id), header})) {
      extents.mark_suspect(id, use.header.generation, error);
      return util::system_error(volume_.reporter.name() + ": cannot write", error);
    }
  }
  headers_in_doubt_ = false;
  return {};
}

// Nothing but a quick opening depends on a summary, and it costs the device a write of its own. So
// where the clock will bring another round, young extents wait: in a busy store they may be gone.
void Checkpointer::choose_summaries() {
  const ExtentTable& extents = volume_.extents;
  std::vector<ExtentView>& sealed = older_.sealed;
  std::erase_if(sealed, [&](const ExtentView& use) { return !extents[use.id].in_use(); });
  const bool may_wait = agent_.has_thread() && flush_after_ &&
                        extents.summary_bytes() <= volume_.ram.summaries / 4 &&
                        sealed.size() * extents.extent_size() <= most_to_scan;
  const auto is_due = [&](const ExtentView& use) {
    return !may_wait || raw(use.header.generation) < tick_before_;
  };
  summarized_ = std::partition(sealed.begin(), sealed.end(), is_due) - sealed.begin();
}

Status Checkpointer::write_summaries() {
  choose_summaries();
  ExtentTable& extents = volume_.extents;
  const auto sealed = std::span(older_.sealed).first(summarized_);
  std::vector<std::string> summaries(sealed.size());
  std::vector<io::Write> batch;
  for (std::size_t i = 0; i < sealed.size(); ++i) {
    const ExtentView& use = sealed[i];
    summaries[i] = use.summary->encode(volume_.layout.store, use.header.generation, use.data_end);
    batch.push_back(
        {extents.offset_of(use.id) + extents.extent_size() - summaries[i].size(), summaries[i]});
    budget_.charge(static_cast<double>(summaries[i].size()));
  }
  const int error = volume_.buffers.write_now(batch);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    if (batch[i].error != 0)
      extents.mark_suspect(sealed[i].id, sealed[i].header.generation, batch[i].error);
  }
  if (error == 0) return {};
  return util::system_error(volume_.reporter.name() + ": cannot write a summary", error);
}

Status Checkpointer::erase_headers() {
  static constexpr std::array<char, format::extent_header_size> zeros{};
  std::vector<ExtentId> released = older_.released.to_vector(volume_.extents);
  std::erase_if(released, [&](ExtentId id) { return is_freed_by_journal(id); });
  std::vector<io::Write> batch;
  for (const ExtentId id : released)
    batch.push_back({volume_.extents.offset_of(id), {zeros.data(), zeros.size()}});
  budget_.charge(static_cast<double>(batch.size() * zeros.size()));
  const int error = volume_.buffers.write_now(batch);
  if (error == 0) return {};
  if (device_takes_writes()) {
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (batch[i].error != 0 && retire(released[i], batch[i].error))
        older_.released.remove(volume_.extents, released[i]);
    }
  }
  return util::system_error(volume_.reporter.name() + ": cannot free an extent", error);
}

void Checkpointer::finish() {
  ExtentTable& extents = volume_.extents;
  std::vector<ExtentView>& sealed = older_.sealed;
  for (const ExtentView& use : std::span(sealed).first(summarized_)) {
    extents.mark_summarized(use);
    volume_.journal.forget_frees(use.id, use.header.generation);
  }
  sealed.erase(sealed.begin(), sealed.begin() + summarized_);
  while (!older_.released.empty()) {
    const ExtentId id = older_.released.pop_front(extents);
    volume_.journal.forget(extents[id].header.generation);
    if (!is_freed_by_journal(id)) volume_.journal.forget_frees(id, extents[id].header.generation);
    volume_.medium->freed(id);
    extents.add_free(id);
  }
  for (ExtentList replaced = volume_.journal.commit(); !replaced.empty();)
    extents.release(replaced.pop_front(extents));
}

bool Checkpointer::retire(ExtentId id, int error) {
  ExtentTable& extents = volume_.extents;
  // So many bad extents mean a device that is gone as a whole, and may come back.
  if (extents.retired_count() >= extents.count() / 8) return false;
  std::string message;
  const bool noted = util::if_memory_allows([&] {
    message = util::system_error("retired extent " + std::to_string(raw(id)), error).message();
    extents.retire(id, [&] { volume_.journal.retire(id); });
  });
  if (noted) volume_.reporter.log(LogLevel::warning, message);
  return noted;
}

Status Checkpointer::sync() {
  const int error = volume_.buffers.sync();
  if (error == 0) return {};
  headers_in_doubt_ = true;
  older_is_ready_ = false;
  const bool is_first = !sync_failure_;
  if (is_first) sync_failure_ = util::out_of_memory();
  const Error failure = util::system_error(
      volume_.reporter.name() + ": cannot sync, so recent puts may be lost", error);
  if (is_first) sync_failure_ = failure;
  volume_.reporter.log(
      LogLevel::error,
      util::system_error("a sync failed, so recent puts may be lost", error).message());
  return failure;
}

std::optional<Error> Checkpointer::take_sync_failure() {
  return agent_.run([&] { return std::exchange(sync_failure_, std::nullopt); });
}

bool Checkpointer::device_takes_writes() {
  return agent_.run([&] {
    const std::string bytes = format::encode_superblock(superblock_);
    return volume_.buffers.write_now(io::Write{format::superblock_offsets.back(), bytes}) == 0;
  });
}

void Checkpointer::move_journal() {
  agent_.run([&] { volume_.journal.move(); });
}

// One copy at a time, so that a power cut cannot tear both. One that is sound is enough.
Status Checkpointer::write_superblock(format::Superblock next) {
  ++next.updates;
  next.version = format::format_version;
  next.may_ignore = 0;
  next.journal_serial = volume_.journal.durable_serial();
  const std::string bytes = format::encode_superblock(next);
  int error = 0;
  bool written = false;
  for (const std::uint64_t offset : format::superblock_offsets) {
    if ((error = volume_.buffers.write_now(io::Write{offset, bytes})) != 0) continue;
    ALLOT_TRY(sync());
    written = true;
  }
  if (!written)
    return util::system_error(volume_.reporter.name() + ": cannot write the superblock", error);
  superblock_ = next;
  return {};
}

Status Checkpointer::raise_sequence_limit(std::optional<std::uint64_t> capacity) {
  return agent_.run([&]() -> Status {
    // The superblock never claims more than the file is sure to have.
    if (capacity > superblock_.geometry.capacity) ALLOT_TRY(sync());
    format::Superblock next = superblock_;
    next.sequence_limit = volume_.sequence + sequence_stride;
    next.objects_at_close.reset();
    next.geometry.capacity = capacity.value_or(next.geometry.capacity);
    return write_superblock(next);
  });
}

Status Checkpointer::require(std::uint64_t flag) {
  if ((required_ & flag) != 0) return {};
  return agent_.run([&] {
    format::Superblock next = superblock_;
    next.must_understand |= flag;
    Status written = write_superblock(next);
    required_ = superblock_.must_understand;
    return written;
  });
}

Status Checkpointer::mark_closed(std::uint64_t objects) {
  return agent_.run([&] {
    format::Superblock next = superblock_;
    next.sequence_limit = volume_.sequence;
    next.objects_at_close = objects;
    return write_superblock(next);
  });
}

}  // namespace allot::log
