// Fills the index from recovered records, and settles which of a key's versions is its value.
#pragma once

#include <set>
#include <unordered_map>
#include <vector>

#include "format/summary.h"
#include "objects/objects.h"
#include "recovery/recovery.h"

namespace allot::store {

class IndexBuilder {
 public:
  /// It takes no record with one of the `ended` ids. Unless `moved` is null, that is told of the
  /// rest.
  IndexBuilder(const Recovered& store, const std::set<format::DirectoryId>& ended,
               log::MovedRecords* moved)
      : store_(store), moved_(moved) {
    for (const format::DirectoryId id : ended) tallies_[id] = {};
  }

  void add(log::ExtentId extent, const std::vector<format::SummaryEntry>& records);
  void finish();

 private:
  struct Pending {
    DirectoryState* directory;
    format::SummaryEntry record;
    log::Location location;
  };

  struct Tally {
    /// Null for an id that no directory has.
    DirectoryState* directory = nullptr;
    /// What was loaded in bulk, and is not yet in its holdings.
    Holdings loaded;
    std::optional<log::ExtentId> last_noted;
  };

  /// A whole object that lies in one extent.
  struct Plain {
    const format::SummaryEntry* record;
    Tally* tally;
  };

  Tally& tally_of(format::DirectoryId id);
  void note_place(Tally& tally, log::ExtentId extent, std::uint64_t expires);
  void load_objects(const std::vector<Plain>& objects, log::ExtentId extent);
  void account_for_loaded(Tally& tally);
  void add_record(log::ExtentId extent, const format::SummaryEntry& record);
  void add_head(const Pending& head);
  Large& large_for(const Locked& locked, format::Version version) ALLOT_REQUIRES(share_lock);
  /// Whether it beats the record that the index has for its key, if any.
  bool wins(const format::SummaryEntry& record, const log::Location& location, bool torn);

  const Recovered& store_;
  log::Volume& volume_ = store_.volume;
  log::MovedRecords* moved_;
  std::unordered_map<format::DirectoryId, Tally> tallies_;
  std::vector<index::Index::Keyed> batch_;
  /// They wait until all parts are known.
  std::vector<Pending> heads_;
  /// Each with a lease, until finish().
  std::vector<std::pair<DirectoryState*, Large*>> larges_;
};

}  // namespace allot::store
