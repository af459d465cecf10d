// Frees extents, and so moves space between shares, while reads and writes go on.
#pragma once

#include <allot/result.h>

#include <cstdint>

#include "engine/core.h"
#include "log/checkpoint.h"
#include "reclaim/victims.h"

namespace allot::compactor {

/// For the holder of the maintenance lock.
class Compactor {
 public:
  Compactor(store::Core& core, store::Checkpointer& checkpointer)
      : core_(core), checkpointer_(checkpointer) {}

  /// Whether puts would soon have to wait. Needs no lock.
  [[nodiscard]] bool is_due() const;

  /// Frees a batch of extents if no more than `wanted` are free beyond the reserve. False if
  /// pins and leases leave none for a put.
  Result<bool> make_room(std::uint32_t wanted);
  /// Evicts from the share until it has `room` extents below its maximum. False if it cannot.
  Result<bool> keep_within_maximum(store::Share& share, std::uint32_t room);

  /// Evicts what a directory holds in the pool's extents, until `room` more bytes fit its maximum.
  void trim(store::DirectoryState& directory, std::uint64_t room = 0);
  /// Drops what is purged or expired, so that it no longer counts as held.
  void sweep();
  /// Whether a pin has expired since the last sweep. Needs no lock.
  [[nodiscard]] bool has_expired_pins() const;

  /// A checkpoint that works around bad extents.
  Status flush();

  /// Empties the extents from the table's fence on. False if what must stay does not fit.
  Result<bool> vacate();

 private:
  template <typename Done>
  Status compact_until(Victims& victims, Done done);
  [[nodiscard]] bool has_too_many_records(double share) const;
  Status make_room_to_move();
  Status vacate_once(Mode mode);
  bool empty_and_release(Victim victim);
  void evacuate_suspects();
  void name_removals();

  store::Core& core_;
  store::Checkpointer& checkpointer_;
  /// Since the last checkpoint. They are held in RAM until then.
  std::uint64_t moved_bytes_ = 0;
};

}  // namespace allot::compactor
