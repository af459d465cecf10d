// Empties one extent: each live record is dropped, or re-appended elsewhere. For the holder of the
// maintenance lock.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/core.h"
#include "format/summary.h"
#include "objects/contents.h"

namespace allot::compactor {

enum class Mode {
  /// Keeps every live record.
  clean,
  /// Keeps what the policy wants, and what a pin, a lease or a minimum protects.
  evict,
  /// Keeps only what a pin or a lease protects.
  force,
};

struct Victim {
  log::ExtentId extent{};
  Mode mode = Mode::evict;
};

class Evacuation {
 public:
  Evacuation(store::Core& core, Victim victim) : core_(core), victim_(victim) {}

  /// Takes the extent from its share, for the caller to release. False if there was no room for a
  /// record that must stay: the extent then stays too, with what is left in it.
  bool run();
  /// Only drops what is purged or expired, and leaves the extent where it is.
  void sweep();
  /// Only tells the journal of each record that has left the index.
  void name_removals();
  /// Only evicts what one directory has there, and leaves the extent where it is. True, and it
  /// stops, once the directory holds no more than `target` bytes.
  bool evict_directory(store::DirectoryState& directory, std::int64_t target);

  [[nodiscard]] std::uint64_t moved_bytes() const { return moved_bytes_; }

 private:
  struct Subject;
  struct Plan {
    policy::Verdict verdict;
    /// It may not be dropped for want of room.
    bool required = false;
  };

  bool settle(log::ExtentId extent, const format::SummaryEntry& record,
              store::Contents::Trace trace);
  bool settle_all();
  bool settle_carried_record();
  /// Returns when to sweep again.
  std::uint64_t drop_the_dead();
  void drop_strays();

  store::DirectoryState* directory_of(const format::SummaryEntry& record);
  std::optional<Subject> find(const store::Locked& locked, log::ExtentId extent,
                              const format::SummaryEntry& record);
  [[nodiscard]] bool is_dead(const store::Locked& locked, const Subject& subject) const;
  Plan plan(const store::Locked& locked, const Subject& subject);
  policy::Facts facts_of(const Subject& subject) const;
  bool move(const store::Locked& locked, const Subject& subject, const Plan& plan,
            format::Record record);
  void evict(const store::Locked& locked, const Subject& subject, double remembered,
             store::Contents::Trace trace);
  void discard(const store::Locked& locked, const Subject& subject, store::Contents::Trace trace);

  store::Core& core_;
  Victim victim_;
  std::uint64_t milliseconds_ = core_.clock.milliseconds();
  std::uint64_t moved_bytes_ = 0;
  format::DirectoryId last_id_{};
  store::DirectoryState* last_directory_ = nullptr;
};

}  // namespace allot::compactor
