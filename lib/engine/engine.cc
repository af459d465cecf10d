#include "engine/engine.h"

#include <algorithm>
#include <bit>

#include "log/simulation.h"
#include "recovery/recovery.h"
#include "recovery/removals_file.h"
#include "util/errors.h"

namespace allot::store {
namespace {

constexpr std::chrono::seconds save_interval{5};
// The model is saved at saves 1, 2, 4 and so on, and then about every ten minutes.
constexpr std::uint64_t saves_per_model = 128;
// A dropped directory takes RAM until it is swept and in the journal.
constexpr std::uint64_t drops_per_checkpoint = 1024;

}  // namespace

Engine::Engine(const std::filesystem::path& folder, const Options& options, const Wiring& wiring,
               std::shared_ptr<io::Device> device, const format::Superblock& superblock)
    : read_only_(options.mode == OpenMode::read_only),
      has_threads_(wiring.background && !read_only_),
      notes_folder_(wiring.metadata && wiring.durable && !wiring.simulate ? folder : ""),
      flush_interval_(options.flush_interval),
      backend_(device->backend()),
      fallback_(device->fallback()),
      io_paths_(device->paths()),
      reporter_(folder / data_file_name, options.log),
      clock_(options.clock),
      volume_(std::move(device),
              wiring.simulate ? log::make_simulated_medium() : std::make_unique<log::Medium>(),
              superblock, options, wiring.key_hash_mask, reporter_),
      space_(volume_.extents, volume_.journal, totals_, clock_, learner_.hazards(), ram_, options,
             superblock.geometry.capacity),
      checkpointer_(volume_, superblock, space_.budget(),
                    [this] { return directories_.entries(); }),
      allocator_(
          {objects_, shares_, directories_, volume_.extents, totals_, clock_, space_, reclaimer_},
          {options.goal, policy::candidates(options.goal, options.policies),
           options.policies.empty(), allocator::DecayChoice(options.decay), read_only_,
           has_threads_, wiring.frozen}),
      metadata_(volume_, directories_, learner_.hazards(), clock_, space_.budget(), folder, wiring,
                read_only_) {}

Engine::~Engine() { (void)close(); }

Status Engine::start(const format::Superblock& superblock, bool is_new) {
  if (!fallback_.empty()) reporter_.log(LogLevel::info, fallback_);
  ALLOT_TRY(ram_.check(0, volume_.reader.tier_limit()));
  // Its syncs also make durable what a killed writer left in the page cache, before that is
  // trusted.
  if (!read_only_) ALLOT_TRY(checkpointer_.raise_sequence_limit());
  const SavedState saved = metadata_.load(is_new);
  const auto notes = notes_folder_.empty() || is_new
                         ? std::vector<format::RemovalNote>()
                         : read_removal_notes(notes_folder_, superblock);
  if (!notes) return notes.error();
  learner_.restore(saved.hazards);
  ALLOT_TRY(recover({volume_, objects_, index_, directories_, clock_}, allocator_,
                    {superblock, is_new, read_only_, *notes}, saved));
  if (saved.totals.budget) space_.budget().restore(*saved.totals.budget);
  if (read_only_) return {};
  volume_.backing.start();
  volume_.buffers.keep_ledger([this] {
    const auto budget = space_.budget().state_in_advance();
    return budget ? metadata_.ledger(*budget) : "";
  });
  ALLOT_TRY(reclaimer_.flush());
  if (!notes_folder_.empty())
    start_removal_notes(volume_.notes, notes_folder_, superblock, volume_.ram, reporter_);
  keep_to_ram();
  save_metadata();
  started_ = true;
  if (!has_threads_) return {};

  saved_at_ = std::chrono::steady_clock::now();
  reclaimer_.start(flush_interval_);
  controller_.start(save_interval);
  return {};
}

Status Engine::close() {
  if (gateway_.is_inherited()) return gateway_.call<Status>(Intent::write, [] { return Status(); });
  const util::Guard lock(close_mutex_);
  if (!gateway_.close()) return {};
  controller_.stop();
  reclaimer_.stop();
  auto status =
      util::without_exceptions<Status>([&] { return started_ ? close_files() : Status(); });
  metadata_.close();
  volume_.notes.stop();
  volume_.device = nullptr;
  return status;
}

Status Engine::close_files() {
  Status closed = flush();
  // The second frees the extents that the journal has left.
  if (closed) closed = reclaimer_.flush();
  if (closed && space_.budget().limited()) {
    // This gives back what was charged in advance.
    const std::string ledger = metadata_.ledger(space_.budget().state());
    (void)volume_.buffers.write_now(io::Write{format::ledger_offset, ledger});
  }
  if (closed) closed = checkpointer_.mark_closed(directories_.count_objects());
  save_metadata(true);
  return closed;
}

void Engine::save_metadata(bool with_model) {
  util::if_memory_allows([&] {
    metadata_.save(
        allocator_.save(), [&] { return allocator_.owned_extents(); }, with_model);
  });
}

Result<bool> Engine::control() {
  learner_.train(totals_.records(), has_threads_);
  allocator_.end_epoch_if_due();
  const auto now = std::chrono::steady_clock::now();
  if (!has_threads_ || now - saved_at_ < save_interval) return false;
  saved_at_ = now;
  if (gateway_.take_was_used()) {
    ++saves_;
    save_metadata(std::has_single_bit(saves_) || saves_ % saves_per_model == 0);
  }
  listing_.forget();
  return false;
}

Status Engine::flush() {
  if (read_only_) return {};
  Status flushed = reclaimer_.flush();
  if (std::optional<Error> failure = checkpointer_.take_sync_failure()) return *failure;
  if (flushed && !has_threads_) save_metadata();
  return flushed;
}

Status Engine::resize(std::uint64_t capacity) {
  const util::Guard lock(limits_mutex_);
  Status resized = resizer_.resize(capacity, [&] {
    allocator_.follow_space();
    return admission_.guarded_bytes_fit();
  });
  util::if_memory_allows([&] { allocator_.follow_space(); });
  if (resized) save_metadata();
  return resized;
}

void Engine::keep_to_ram() {
  if (!read_only_ && volume_.ram.budget > 0)
    util::if_memory_allows([&] { reclaimer_.keep_to_ram(); });
}

Status Engine::set_ram_tier(std::uint64_t bytes) {
  const util::Guard lock(limits_mutex_);
  if (bytes > volume_.reader.tier_limit()) ALLOT_TRY(ram_.check(directories_.size(), bytes));
  volume_.reader.set_tier_limit(bytes);
  ram_.mark_stale();
  keep_to_ram();
  return {};
}

bool Engine::borrow_ram(std::uint64_t bytes) {
  if (!ram_.lend(bytes)) return false;
  keep_to_ram();
  return true;
}

Result<std::shared_ptr<OpenDirectory>> Engine::create_directory(std::string_view name) {
  ALLOT_TRY(ram_.check(directories_.size() + 1, volume_.reader.tier_limit()));
  const Result<DirectoryPtr> directory = directories_.find_or_create(name, capacity());
  ram_.note_growth(RamBudget::bytes_per_directory);
  keep_to_ram();
  if (!directory) return directory.error();
  return std::static_pointer_cast<OpenDirectory>(*directory);
}

Status Engine::trim(OpenDirectory& directory) {
  while (!has_room_for(directory, 0)) {
    const Result<bool> freed = trimmer_.await_room(directory, 0, std::nullopt);
    if (!freed) return freed.error();
    if (!*freed) break;
  }
  return {};
}

// A lower maximum shows in the settings only once it holds.
Status Engine::configure(OpenDirectory& directory, const DirectorySettings& settings) {
  const util::Guard lock(directory.settings_mutex);
  {
    const Locked locked(directory);
    if (directory.is_dropped()) return directory_was_dropped();
    if (settings == directory.settings) return {};
    ALLOT_TRY(directories_.check(locked, settings, capacity()));
    directory.maximum = std::min(directory.maximum, maximum_of(settings));
  }
  auto status = util::without_exceptions<Status>([&] {
    Status trimmed = trim(directory);
    return trimmed ? allocator_.configure(directory, settings) : trimmed;
  });
  if (!directory.share.load()->is_pool()) ram_.note_growth(RamBudget::bytes_per_share);
  keep_to_ram();
  const Locked locked(directory);
  directory.maximum = maximum_of(directory.settings);
  return status;
}

Status Engine::drop(OpenDirectory& directory) {
  const util::Guard lock(directory.settings_mutex);
  if (Status allowed = checkpointer_.require(format::has_drops); !allowed) {
    // As after a put that fails, no value is left that the caller meant to end.
    (void)gateway_.writes(directory).purge();
    return allowed;
  }
  ALLOT_TRY(allocator_.drop(directory));
  util::if_memory_allows([&] {
    reclaimer_.after_removal();
    if (directories_.drops() % drops_per_checkpoint != 0) return;
    reclaimer_.await_sweeps();
    (void)reclaimer_.flush();
  });
  return reclaimer_.secure_removals();
}

Stats Engine::stats(Detail detail) {
  const log::ExtentTable& extents = volume_.extents;
  const SavedTotals totals = metadata_.totals();
  Stats stats;
  stats.capacity = capacity();
  stats.extent_size = extents.extent_size();
  stats.extents = extents.count();
  stats.free_extents = extents.free_count();
  stats.retired_extents = extents.retired_count();
  stats.pinned_bytes = static_cast<std::uint64_t>(totals_.pinned_bytes());
  stats.written_bytes = totals.written_bytes;
  stats.io_errors = totals.io_errors;
  stats.ram_tier_bytes = volume_.reader.ram_bytes();
  stats.write_budget = space_.budget().bytes_per_day();
  stats.io_backend = backend_;
  stats.io_fallback = fallback_;
  stats.io_paths = io_paths_;
  allocator_.describe(stats, detail);
  return stats;
}

}  // namespace allot::store
