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

constexpr std::string_view totals_key = "store";
constexpr std::string_view allocation_key = "allocation";
constexpr std::string_view hazards_key = "hazards";
constexpr std::string_view directory_prefix = "directory/";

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
  const Lookup<std::string> value = (*database)->get(totals_key);
  if (const auto totals = value ? decode_totals(*value) : std::nullopt) return totals->store;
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
  SavedState state;
  bool matches = false;
  const Status scanned = database_->scan(
      {}, {}, [&](std::string_view key, std::string_view value) ALLOT_REQUIRES(mutex_) {
        saved_[format::hash(key, 0)] = format::hash(value, 0);
        if (key == totals_key) {
          state.totals = decode_totals(value).value_or(SavedTotals{});
          matches = state.totals.store == volume_.layout.store;
        } else if (key == allocation_key) {
          state.allocation = decode_allocation(value);
        } else if (key == hazards_key) {
          state.hazards = decode_hazards(value).value_or(policy::Hazards::Saved());
        } else if (key.starts_with(directory_prefix)) {
          if (const auto directory = decode_directory(value))
            state.directories[std::string(key.substr(directory_prefix.size()))] = *directory;
        }
        return true;
      });
  if (!scanned) return scanned.error();
  if (!matches)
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

void Metadata::add_if_changed(std::vector<meta::Change>& changes, std::string key,
                              std::string value) {
  const std::uint64_t hash = format::hash(value, 0);
  if (std::exchange(saved_[format::hash(key, 0)], hash) != hash)
    changes.push_back({std::move(key), std::move(value)});
}

void Metadata::save(const std::optional<SavedAllocation>& allocation, bool with_model) {
  const util::Guard lock(mutex_);
  if (!enabled_ || is_read_only()) return;
  if (!util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) { commit(allocation, with_model); }))
    saved_.clear();
}

void Metadata::erase_the_dropped(std::vector<meta::Change>& changes,
                                 const Directories& directories) {
  const auto name_of = [](const DirectoryPtr& directory) {
    return std::string_view(directory->name);
  };
  (void)database_->scan(
      directory_prefix, {},
      [&](std::string_view key, std::string_view /*value*/) ALLOT_REQUIRES(mutex_) {
        if (std::ranges::binary_search(directories, key.substr(directory_prefix.size()), {},
                                       name_of))
          return true;
        changes.push_back({std::string(key), std::nullopt});
        saved_.erase(format::hash(key, 0));
        return true;
      });
}

void Metadata::commit(const std::optional<SavedAllocation>& allocation, bool with_model) {
  if (!database_) start_anew();
  if (!database_) return;

  std::vector<meta::Change> changes;
  const std::uint64_t drops = directories_.drops();
  // Before the directories, so that one which is dropped in between is not counted twice.
  add_if_changed(changes, std::string(totals_key), encode_saved(totals()));
  const Directories directories = directories_.all();
  if (saved_drops_ != drops) erase_the_dropped(changes, directories);
  if (allocation) add_if_changed(changes, std::string(allocation_key), encode_saved(*allocation));
  if (with_model && hazards_.trained_ages() > 0)
    add_if_changed(changes, std::string(hazards_key), encode_saved(hazards_.save()));
  for (const DirectoryPtr& directory : directories) {
    if (changes.size() >= volume_.ram.changes_per_commit && !write(std::exchange(changes, {})))
      return;
    const Locked locked(*directory);
    add_if_changed(changes, std::string(directory_prefix) + directory->name,
                   encode_saved(SavedDirectory{directory->id, directory->all_counters()}));
  }
  if (changes.empty() || write(changes)) saved_drops_ = drops;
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
