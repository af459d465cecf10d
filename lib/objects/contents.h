// The only code that changes what a directory holds. It keeps the index, the extents' live bytes,
// the holdings and the journal in step.
//
// Invariant: an object or head that is on disk and not in the index has a removal in the journal,
// a purged directory id, or an extent that the next checkpoint frees. Parts need none of these,
// since they are dead without their head.
//
// A call that runs out of memory changes nothing. Dropping an object and ending a lease never do.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "engine/core.h"

namespace allot::store {

/// Of an object or a head.
inline Holdings holdings_of(const index::Entry& entry) {
  const std::int64_t bytes = log::footprint(entry.size);
  return {.objects = 1, .bytes = bytes, .pinned = entry.pinned ? bytes : 0};
}

class Contents {
 public:
  Contents(Core& core, const Locked& locked)
      : core_(core), directory_(locked.directory), share_(locked.share) {}

  /// Makes an object or head the key's value. For a head, `large` is its version.
  void install(std::uint64_t hash, const log::Location& location, bool pinned, index::Usage usage,
               Large* large);
  void install_part(Large& large, std::uint64_t part, const log::Location& location,
                    index::Usage usage);
  /// The record has been copied, and its old extent is being emptied.
  void move(std::uint64_t hash, const log::Location& to, index::Usage usage);

  enum class Trace { journal, none };
  /// Drops an object, or a head with its parts. False if there is none.
  bool drop(std::uint64_t hash, Trace trace = Trace::journal) {
    return drop(hash, directory_.id, trace);
  }
  bool drop(std::uint64_t hash, format::DirectoryId id, Trace trace);
  void drop_part(Large& large, std::uint64_t part, Trace trace);

  /// It starts with one lease and no head.
  std::shared_ptr<Large> begin_large(format::Version version, std::uint64_t hash,
                                     std::uint64_t size, bool pinned);
  /// Null if it is gone.
  [[nodiscard]] std::shared_ptr<Large> find_large(format::Version version) const;
  void lease(Large& large);
  void end_lease(Large& large);
  void set_pinned(Large& large, bool pinned);

  /// A change to records with an id from before a purge is not counted.
  void account(format::DirectoryId id, const Holdings& change);
  /// Once the directory has its new id: it holds only the parts that are leased.
  void account_for_purge();

 private:
  template <typename Change>
  void change(Large& large, Change apply);
  void unlink(std::uint64_t hash, const index::Entry& entry, Trace trace);
  void retire(std::uint64_t hash, const index::Entry& entry, format::DirectoryId id, Trace trace);
  void behead(Large& large);
  void dispose_if_unused(Large& large);

  Core& core_;
  DirectoryState& directory_;
  Share& share_;
};

}  // namespace allot::store
