// The metadata file of an open store. A store works on without it, so nothing here fails: trouble
// is logged, and a file that is damaged or another store's is started anew. One that cannot be read
// for any other reason may be sound, and is left as it is until the store is next opened.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <unordered_set>

#include "control/saved_state.h"
#include "meta/database.h"
#include "objects/objects.h"
#include "recovery/wiring.h"
#include "util/mutex.h"

namespace allot::store {

/// The store that a folder's metadata belongs to. It reads a checked copy.
Result<format::StoreId> owner_of_metadata(const std::filesystem::path& folder);

using ListExtents = std::function<std::vector<OwnedExtents>()>;

/// Thread-safe.
class Metadata {
 public:
  Metadata(const log::Volume& volume, const DirectoryTable& directories,
           const policy::Hazards& hazards, const Clock& clock, allocator::WriteBudget& budget,
           const std::filesystem::path& folder, const Wiring& wiring, bool read_only);

  /// The write budget comes from the data file's ledger, if there is one.
  SavedState load(bool is_new_store);
  /// Commits whatever has changed.
  /// The model is large and changes slowly, so it is left out unless `with_model`.
  void save(std::optional<SavedAllocation> allocation, const ListExtents& list_extents,
            bool with_model);
  void close();

  /// Over the life of the store.
  [[nodiscard]] SavedTotals totals() const;
  /// Encoded.
  [[nodiscard]] std::string ledger(const allocator::WriteBudget::State& budget) const;

 private:
  Result<SavedState> read() ALLOT_REQUIRES(mutex_);
  SavedState read_or_start_anew(bool is_new_store) ALLOT_REQUIRES(mutex_);
  void commit(std::optional<SavedAllocation> allocation, const ListExtents& list_extents,
              bool with_model) ALLOT_REQUIRES(mutex_);
  /// Of those that start with `prefix`. `kept` has the hashes of keys.
  void erase_others(std::vector<meta::Change>& changes, std::string_view prefix,
                    const std::unordered_set<std::uint64_t>& kept) ALLOT_REQUIRES(mutex_);
  bool write(std::span<const meta::Change> changes) ALLOT_REQUIRES(mutex_);
  void start_anew() ALLOT_REQUIRES(mutex_);

  [[nodiscard]] bool is_read_only() const { return access_ == meta::Access::snapshot; }

  const log::Volume& volume_;
  const DirectoryTable& directories_;
  const policy::Hazards& hazards_;
  const Clock& clock_;
  allocator::WriteBudget& budget_;
  std::filesystem::path file_;
  meta::Access access_;
  std::function<void()> on_commit_;
  /// As they were when the store was opened.
  SavedTotals earlier_;

  util::Mutex mutex_;
  bool enabled_ ALLOT_GUARDED_BY(mutex_);
  /// While enabled, null only if the file holds nothing worth keeping.
  std::unique_ptr<meta::Database> database_ ALLOT_GUARDED_BY(mutex_);
  /// The hash of each value in the file, by the hash of its key.
  std::unordered_map<std::uint64_t, std::uint64_t> saved_ ALLOT_GUARDED_BY(mutex_);

  bool failing_ ALLOT_GUARDED_BY(mutex_) = false;
};

}  // namespace allot::store
