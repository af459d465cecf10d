// The only code that changes what a directory holds. It keeps the index, the maps of parts, the
// extents' live bytes, the holdings and the journal in step.
//
// Invariant: an object or head that is on disk and not in the index has a removal in the journal,
// a purged directory id, or an extent that the next checkpoint frees. Parts need none of these,
// since they are dead without their head. Until that is durable, it has a removal note.
//
// A call that runs out of memory changes nothing. Dropping an object and ending a reference never
// do.
#pragma once

#include <cstdint>
#include <optional>

#include "objects/objects.h"
#include "objects/usage.h"

namespace allot::store {

/// Of an object or a head.
inline Holdings holdings_of(const index::Entry& entry) {
  const std::int64_t bytes = log::footprint(entry.size);
  return {.objects = 1, .bytes = bytes, .pinned = entry.pinned ? bytes : 0};
}

class Contents {
 public:
  Contents(Objects& objects, const Locked& locked)
      : objects_(objects),
        volume_(objects.volume_),
        index_(objects.index_),
        directory_(locked.directory),
        share_(locked.share) {
    ALLOT_ASSERT(directory_.share == &share_);
  }

  /// Appends a record to one of the share's logs, for the caller to install or move. None if that
  /// needs an extent, and it may not take one.
  std::optional<log::Location> append(policy::Level level, const log::Append& append)
      ALLOT_REQUIRES(share_lock);
  /// For recovery: what append() notes of a record.
  void note_place(log::ExtentId extent, std::uint64_t expires) ALLOT_REQUIRES(share_lock);

  /// Makes an object or head the key's value. For a head, `large` is its version.
  void install(std::uint64_t hash, const log::Location& location, bool pinned, index::Usage usage,
               Large* large) ALLOT_REQUIRES(share_lock);
  /// The record has been copied, and its old extent is being emptied.
  void move(std::uint64_t hash, const log::Location& to, index::Usage usage)
      ALLOT_REQUIRES(share_lock);

  /// See is_refreshed. False if the key has no value.
  bool refresh(std::uint64_t hash, double requests) ALLOT_REQUIRES(share_lock);

  enum class Trace { journal, none };
  /// Drops an object, or a head with its parts. False if there is none.
  bool drop(std::uint64_t hash) ALLOT_REQUIRES(share_lock);
  /// For one that is known to be there, perhaps with an id from before a purge.
  void drop_held(std::uint64_t hash, format::DirectoryId id, Trace trace)
      ALLOT_REQUIRES(share_lock);

  /// For a directory without extents of its own: evicts its oldest objects but `spared`, each hit
  /// buying one more round, until `bytes` more fit its maximum. False if it could not.
  bool evict_arrivals(std::int64_t bytes, std::uint64_t spared) ALLOT_REQUIRES(share_lock);
  void report_damage(const log::Location& location) ALLOT_REQUIRES(share_lock);

  // Parts. A `run` is one that the object has, or a slice of one.

  /// The object must lack it.
  void install_part(Large& large, std::uint64_t part, const log::Location& location,
                    index::Usage usage) ALLOT_REQUIRES(share_lock);
  /// As move(), for the first part of the run.
  void move_part(Large& large, const Run& run, const log::Location& to, index::Usage usage)
      ALLOT_REQUIRES(share_lock);
  void drop_run(Large& large, const Run& run, Trace trace) ALLOT_REQUIRES(share_lock);
  /// Drops it or, under a lease, dooms it.
  void evict_run(Large& large, Run run, Trace trace) ALLOT_REQUIRES(share_lock);
  /// It has been read. Its usage changes, here and in the object.
  void note_hit(Large& large, Run& run) const ALLOT_REQUIRES(share_lock);
  /// For a doomed run that is wanted again.
  void revive(Large& large, Run run) ALLOT_REQUIRES(share_lock);
  /// Ends all of its parts at once. Those of a huge object are left for the sweeper to shed.
  void abandon(Large& large) ALLOT_REQUIRES(share_lock);
  /// Takes some parts of an abandoned object out of their extents. False once there are none.
  bool shed(Large& large) ALLOT_REQUIRES(share_lock);

  // Versions in parts. One lives while it is current or has a reference, so a call may destroy it.

  /// It starts with a reference of this kind, of generation 0, and no head.
  Large& begin_large(format::Version version, std::uint64_t hash, std::uint64_t size, bool pinned,
                     RefKind kind) ALLOT_REQUIRES(share_lock);
  /// Null if it is gone.
  [[nodiscard]] Large* find_large(format::Version version) const ALLOT_REQUIRES(share_lock) {
    return directory_.larges.all.find(raw(version));
  }
  RefToken take_ref(Large& large, RefKind kind) ALLOT_REQUIRES(share_lock);
  void end_ref(Large& large, RefToken token) ALLOT_REQUIRES(share_lock);
  void make_sparse(Large& large) ALLOT_REQUIRES(share_lock);
  /// Destroys it, unless something still needs it.
  void dispose_if_unused(Large& large) ALLOT_REQUIRES(share_lock);

  /// A change to records with an id from before a purge is not counted. Also for a new minimum.
  void account(format::DirectoryId id, const Holdings& change) ALLOT_REQUIRES(share_lock);
  /// Once the directory has its new id: it holds only the parts that are leased.
  void account_for_purge() ALLOT_REQUIRES(share_lock);

 private:
  /// Of its parts, and what it changes of its head's.
  [[nodiscard]] Holdings holdings_of_parts(const Large& large) const;
  /// Runs `apply()`, and accounts for what that does to the object and for `difference` as one.
  template <typename Change>
  void change(Large& large, Change apply, Holdings difference = {}) ALLOT_REQUIRES(share_lock) {
    difference += -holdings_of_parts(large);
    directory_.larges.leased_bytes -= large.is_leased() ? large.bytes : 0;
    apply();
    directory_.larges.leased_bytes += large.is_leased() ? large.bytes : 0;
    account(directory_.id, difference += holdings_of_parts(large));
  }
  void unlink(const Large& large, const Run& run, Trace trace) ALLOT_REQUIRES(share_lock);
  /// Drops what that generation has doomed or, for a pinned object, revives it.
  void settle_doomed(Large& large, std::uint8_t generation) ALLOT_REQUIRES(share_lock);
  /// Returns where it was.
  format::Place unlink(std::uint64_t hash, const index::Entry& entry, Trace trace)
      ALLOT_REQUIRES(share_lock);
  void retire(std::uint64_t hash, const index::Entry& entry, format::DirectoryId id, Trace trace)
      ALLOT_REQUIRES(share_lock);
  /// For a record that was appended and never reached the index.
  void discard_appended(const log::Location& location) const;
  void install_head(Large& large, const index::Entry& head, const Holdings& gained)
      ALLOT_REQUIRES(share_lock);
  void add_to_sums(const Holdings& change) ALLOT_REQUIRES(share_lock);
  void detach_head(Large& large) ALLOT_REQUIRES(share_lock);

  void note_arrival(std::uint64_t hash) ALLOT_REQUIRES(share_lock);

  Objects& objects_;
  log::Volume& volume_;
  KeyIndex& index_;
  DirectoryState& directory_;
  Share& share_;
};

}  // namespace allot::store
