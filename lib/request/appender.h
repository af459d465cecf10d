// Appends a put's records: within the directory's maximum, and waiting for room where it must.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <optional>

#include "control/admission.h"
#include "objects/contents.h"
#include "reclaim/trimmer.h"
#include "request/pin_check.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {

/// The parts of a store that a put goes through.
struct WritePath : ReadPath {
  Space& space;
  Admission& admission;
  Reclaimer& reclaimer;
  Trimmer& trimmer;
  const Totals& totals;
  log::Sequence& sequence;
};

struct NewRecord {
  const format::Record& record;
  std::uint64_t body_hash = 0;
  policy::Level level = 0;
  /// Of the key, also for a part.
  std::uint64_t key_hash = 0;
  /// The key's present value goes whatever becomes of this, so it may make way early.
  bool ends_old_value = true;
  /// What the same object has written before, and is not yet its key's value.
  std::int64_t pending = 0;
};

/// For one record, or for parts up to the first that opens an extent.
class Appender {
 public:
  /// `key` is the one whose value a step may end, or else empty.
  Appender(const WritePath& path, OpenDirectory& directory, std::string_view key = {})
      : path_(path), directory_(directory), pin_(path, directory, key) {}

  /// Runs `step(Locked&)`, and again after making room for as long as it returns none.
  template <typename Step>
  PutResult run(Step step) {
    ALLOT_TRY(path_.reclaimer.before_write());
    while (true) {
      if (!path_.reclaimer.has_disk()) return Declined::no_room;
      std::optional<PutResult> result = try_once(step);
      if (!result) result = await_room();
      if (!result || deserves_another_try(*result)) continue;
      waiter_.reset();
      if (written_) util::if_memory_allows([&] { path_.reclaimer.after_write(*written_); });
      return std::move(*result);
    }
  }

  /// From within a step, which must return none if this does.
  std::optional<log::Location> append(const Locked& locked, const NewRecord& record)
      ALLOT_REQUIRES(share_lock);

 private:
  /// What stands between a record and the directory's maximum.
  struct Excess {
    std::int64_t bytes = 0;
    /// What the whole object adds to the directory's values.
    std::int64_t growth = 0;
  };

  template <typename Step>
  std::optional<PutResult> try_once(Step& step) {
    log::LateCopies late(path_.medium);
    late_ = &late;
    return pin_.when_known([&](const Locked& locked, bool may_replace)
                               ALLOT_REQUIRES(share_lock) -> std::optional<PutResult> {
                                 if (directory_.is_dropped()) return directory_was_dropped();
                                 if (!may_replace) return Declined::no_room;
                                 return step(locked);
                               });
  }
  std::optional<Excess> fit_maximum(const Locked& locked, const NewRecord& record)
      ALLOT_REQUIRES(share_lock);
  /// None if there may be room now.
  std::optional<PutResult> await_room();
  bool sweep_if_near_minimum();
  bool deserves_another_try(const PutResult& result);
  const WritePath& path_;
  OpenDirectory& directory_;
  PinCheck pin_;
  /// During a step.
  log::LateCopies* late_ = nullptr;
  std::optional<Excess> excess_;
  std::optional<Reclaimer::Waiter> waiter_;
  /// The largest.
  std::optional<log::Location> written_;
  bool has_swept_ = false;
};

}  // namespace allot::store
