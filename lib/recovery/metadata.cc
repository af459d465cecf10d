#include "recovery/metadata.h"

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "format/hash.h"
#include "format/ledger.h"
#include "util/memory.h"

namespace allot::store {
namespace {

meta::Access access_for(const Wiring& wiring, bool read_only) {
  if (read_only) return meta::Access::snapshot;
  return wiring.durable ? meta::Access::write : meta::Access::write_unsynced;
}

/// False if that cannot be told.
bool holds_nothing(const std::filesystem::path& file) {
  struct stat status {};
  if (::stat(file.c_str(), &status) != 0) return errno == ENOENT;
  return !S_ISREG(status.st_mode) || status.st_size == 0;
}

}  // namespace

Result<format::StoreId> owner_of_metadata(const std::filesystem::path& folder) {
  const std::filesystem::path file = folder / metadata_file_name;
  const auto database = meta::Database::open(file, meta::Access::snapshot);
  if (!database) return database.error();
  const Lookup<std::string> value = (*database)->get(saved_keys::totals);
  if (const auto totals = value ? decode_saved(saved_keys::totals, *value) : std::nullopt)
    return std::get<SavedTotals>(*totals).store;
  return Error(ErrorCode::damaged, file.string() + ": it names no store");
}

Metadata::Metadata(const log::Volume& volume, const DirectoryTable& directories,
                   const policy::Hazards& hazards, const Clock& clock,
                   allocator::WriteBudget& budget, const std::filesystem::path& folder,
                   const Wiring& wiring, bool read_only)
    : volume_(volume),
      directories_(directories),
      hazards_(hazards),
      clock_(clock),
      budget_(budget),
      file_(wiring.metadata && !wiring.simulate
                ? std::filesystem::absolute(folder / metadata_file_name)
                : ""),
      access_(access_for(wiring, read_only)),
      on_commit_(wiring.on_metadata_commit),
      enabled_(!file_.empty()) {}

Result<SavedState> Metadata::read() {
  auto opened = meta::Database::open(file_, access_);
  if (!opened) return opened.error();
  database_ = std::move(*opened);
  std::map<std::string, SavedValue> entries;
  const Status scanned = database_->scan(
      {}, {}, [&](std::string_view key, std::string_view value) ALLOT_REQUIRES(mutex_) {
        saved_[format::hash(key, 0)] = format::hash(value, 0);
        if (auto decoded = decode_saved(key, value)) entries.emplace(key, std::move(*decoded));
        return true;
      });
  if (!scanned) return scanned.error();
  SavedState state = join_entries(std::move(entries));
  if (state.totals.store != volume_.layout.store)
    return Error(ErrorCode::damaged,
                 saved_.empty() ? "it is missing or empty" : "it belongs to another store");
  return state;
}

SavedState Metadata::load(bool is_new_store) {
  const util::Guard lock(mutex_);
  SavedState state = enabled_ ? read_or_start_anew(is_new_store) : SavedState{};
  SavedTotals& totals = state.totals;
  if (const auto ledger = volume_.disk.ledger()) {
    totals.written_bytes = std::max(totals.written_bytes, ledger->written_bytes);
    totals.budget = {
        ledger->tokens, ledger->time, {ledger->written.begin(), ledger->written.end()}};
  }
  earlier_ = totals;
  return state;
}

SavedState Metadata::read_or_start_anew(bool is_new_store) {
  const bool is_blank = is_new_store || holds_nothing(file_);
  Result<SavedState> state = read();
  if (is_read_only()) database_ = nullptr;
  if (state) return std::move(*state);
  if (state.error().code() == ErrorCode::out_of_memory) throw std::bad_alloc();
  if (!is_blank && state.error().code() != ErrorCode::damaged) {
    // A later save would replace the counters and hit tables with ones that began at nothing.
    database_ = nullptr;
    enabled_ = false;
    volume_.reporter.log(LogLevel::warning,
                         state.error().message() +
                             "; it is left as it is, and hit tables are neither loaded nor saved "
                             "until the store is opened again");
    return {};
  }
  if (!is_new_store)
    volume_.reporter.log(
        LogLevel::warning,
        "rebuilding the metadata from the log, without hit tables: " + state.error().message());
  if (!is_read_only() && (!database_ || !saved_.empty())) start_anew();
  return {};
}

void Metadata::start_anew() {
  database_ = nullptr;
  saved_.clear();
  std::error_code ignored;
  std::filesystem::remove(file_, ignored);
  if (auto opened = meta::Database::open(file_, access_)) database_ = std::move(*opened);
}

SavedTotals Metadata::totals() const {
  const log::WriteBuffers& buffers = volume_.buffers;
  return {volume_.layout.store,
          clock_.ticks(),
          earlier_.written_bytes + buffers.written_bytes(),
          earlier_.io_errors + buffers.errors() + volume_.reader.errors(),
          budget_.limited() ? budget_.state() : earlier_.budget,
          directories_.dropped_counters()};
}

std::string Metadata::ledger(const allocator::WriteBudget::State& budget) const {
  format::Ledger ledger{totals().written_bytes, budget.time, budget.tokens};
  std::ranges::copy(budget.written, ledger.written.begin());
  return format::encode_ledger(volume_.layout.store, ledger);
}

void Metadata::save(std::optional<SavedAllocation> allocation, const ListExtents& list_extents,
                    bool with_model) {
  const util::Guard lock(mutex_);
  if (!enabled_ || is_read_only()) return;
  if (!util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) {
        commit(std::move(allocation), list_extents, with_model);
      }))
    saved_.clear();
}

void Metadata::erase_others(std::vector<meta::Change>& changes, std::string_view prefix,
                            const std::unordered_set<std::uint64_t>& kept) {
  (void)database_->scan(
      prefix, {}, [&](std::string_view key, std::string_view /*value*/) ALLOT_REQUIRES(mutex_) {
        const std::uint64_t hash = format::hash(key, 0);
        if (kept.contains(hash)) return true;
        changes.push_back({std::string(key), std::nullopt});
        saved_.erase(hash);
        return true;
      });
}

void Metadata::commit(std::optional<SavedAllocation> allocation, const ListExtents& list_extents,
                      bool with_model) {
  if (!database_) start_anew();
  if (!database_) return;

  std::vector<meta::Change> changes;
  std::unordered_set<std::uint64_t> kept;
  bool is_written = true;
  const auto keep = [&](std::string key, const SavedValue& value) ALLOT_REQUIRES(mutex_) {
    if (!is_written) return;
    std::string bytes = encode_saved(value);
    const std::uint64_t hash = format::hash(bytes, 0);
    if (std::exchange(saved_[*kept.insert(format::hash(key, 0)).first], hash) != hash)
      changes.push_back({std::move(key), std::move(bytes)});
    if (changes.size() >= volume_.ram.changes_per_commit)
      is_written = write(std::exchange(changes, {}));
  };
  // Before the directories, so that one which is dropped in between is not counted twice.
  keep(std::string(saved_keys::totals), totals());
  for (const DirectoryPtr& directory : directories_.all()) {
    const SavedDirectory saved = [&] {
      const Locked locked(*directory);
      return SavedDirectory{directory->id, directory->all_counters()};
    }();
    keep(std::string(saved_keys::directory) + directory->name, saved);
  }
  const std::uint64_t sequence = volume_.sequence;
  for (OwnedExtents& owned : list_extents())
    keep(std::string(saved_keys::extents) + owned.directory,
         SavedExtents{sequence, std::move(owned.extents)});
  const bool has_allocation = allocation.has_value();
  if (has_allocation) split_into_entries(std::move(*allocation), keep);
  if (with_model && hazards_.trained_ages() > 0)
    keep(std::string(saved_keys::hazards), hazards_.save());
  if (!is_written) return;
  for (const auto prefix : {saved_keys::directory, saved_keys::extents})
    erase_others(changes, prefix, kept);
  for (const auto prefix : {saved_keys::share, saved_keys::row})
    if (has_allocation) erase_others(changes, prefix, kept);
  if (!changes.empty()) write(changes);
}

bool Metadata::write(std::span<const meta::Change> changes) {
  const Status committed = database_->commit(changes);
  if (committed && on_commit_) on_commit_();
  if (!std::exchange(failing_, !committed) && !committed) {
    volume_.reporter.log(LogLevel::warning,
                         "cannot save the hit tables: " + committed.error().message());
  }
  if (!committed) saved_.clear();
  if (!committed && committed.error().code() == ErrorCode::damaged) database_ = nullptr;
  return static_cast<bool>(committed);
}

void Metadata::close() {
  const util::Guard lock(mutex_);
  database_ = nullptr;
  enabled_ = false;
}

}  // namespace allot::store
