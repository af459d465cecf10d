// Whether a new record is written, and to which log: limits first, then the policy, then the
// write budget. All of it is for the holder of the share's lock.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <cstdint>
#include <variant>

#include "objects/space.h"

namespace allot::store {

struct Offer {
  enum class Kind {
    /// An object, or parts of a sparse one.
    new_item,
    /// Of an object that was admitted whole.
    more_parts,
    /// Of a sparse object. It is next to nothing, so the policy is not asked.
    bare_head,
  };

  /// What the history knows it by.
  std::uint64_t hash = 0;
  /// `size` is as much of the object as is known, and `requests` what the caller claims.
  policy::Facts facts;
  /// What is about to be written.
  std::uint64_t bytes = 0;
  bool pin = false;
  bool always_admit = false;
  /// It replaces nothing.
  bool is_fill = false;
  Kind kind = Kind::new_item;
};

/// What an object takes beside its value, give or take the padding.
inline std::uint32_t overhead_of(std::string_view key, std::string_view metadata) {
  return log::footprint(static_cast<std::uint32_t>(format::usual_short_header_size + key.size() +
                                                   metadata.size() + 4));
}

struct Admitted {
  policy::Level level = 0;
  double requests = 1;
  /// As in index::Usage.
  std::uint8_t gap = 0;
  /// The policy has no say on its later parts either.
  bool always = false;
};

struct AdmissionParts {
  Space& space_;
  KeyIndex& index_;
  const Totals& totals_;
  const DirectoryTable& directories_;
  Learner& learner_;
  const Clock& clock_;
  const log::Layout& layout_;
};

class Admission : AdmissionParts {
 public:
  /// A put in progress, whose parts cannot be evicted. It needs no lock.
  class InFlight {
   public:
    InFlight(Admission& admission, std::uint64_t bytes);
    InFlight(InFlight&&) = delete;
    ~InFlight() { total_ -= bytes_; }

    /// Whether the others leave it room.
    [[nodiscard]] bool fits() const { return fits_; }

   private:
    std::atomic<std::uint64_t>& total_;
    std::uint64_t bytes_ = 0;
    bool fits_ = true;
  };

  explicit Admission(const AdmissionParts& parts) : AdmissionParts(parts) {}

  std::variant<Admitted, Declined> admit(const Locked& locked, Offer offer)
      ALLOT_REQUIRES(share_lock);

  /// For an object that was missed and is not offered: counts its request as admit() would.
  void pass_over(const Locked& locked, std::uint64_t hash, policy::Facts facts)
      ALLOT_REQUIRES(share_lock);

  /// The limits alone: none if there is room for `bytes` more of an object of `size`. It is to
  /// replace the value of `hash`, unless that is none.
  [[nodiscard]] std::optional<Declined> check_room(const Locked& locked, double size, double bytes,
                                                   bool pin,
                                                   std::optional<std::uint64_t> hash) const
      ALLOT_REQUIRES(share_lock);
  /// For `bytes` more of it. What Readers hold must leave room for every minimum, and for the
  /// compactor.
  [[nodiscard]] bool has_room_to_lease(const Locked& locked, const Large& large, double bytes) const
      ALLOT_REQUIRES(share_lock);
  /// The same, for a new Reader.
  [[nodiscard]] bool may_lease(const Locked& locked, const Large& large) const
      ALLOT_REQUIRES(share_lock);
  /// For an object whose end is not in sight, and that has come to `size`.
  [[nodiscard]] bool may_grow(const Locked& locked, double size) const ALLOT_REQUIRES(share_lock);
  /// For a fill. What a long lease has kept growing must cost its own object, and no neighbour.
  [[nodiscard]] bool may_grow_under_lease(const Locked& locked, const Large& large) const
      ALLOT_REQUIRES(share_lock);
  /// The policy's verdict, but no refusal of `bytes` that the directory's minimum has room for.
  [[nodiscard]] static policy::Verdict ask_policy(const Locked& locked, policy::Facts facts,
                                                  const policy::Situation& situation, double bytes)
      ALLOT_REQUIRES(share_lock);
  /// For a put that may not be declined, and whose caller expects it to stay for a while.
  [[nodiscard]] policy::Level level_to_rely_on(const Locked& locked,
                                               std::optional<policy::Level> wanted,
                                               const policy::Situation& situation) const
      ALLOT_REQUIRES(share_lock);
  /// `replaced` are pinned bytes that go once these are all there.
  [[nodiscard]] bool has_room_to_pin(const Locked& locked, double bytes, double replaced = 0) const
      ALLOT_REQUIRES(share_lock);
  /// Whether pins and leases fit the space, as after it has shrunk. It needs no lock.
  [[nodiscard]] bool guarded_bytes_fit() const;

 private:
  /// Adds what the index or the history knows of it.
  void recall(const Locked& locked, std::uint64_t hash, policy::Facts& facts)
      ALLOT_REQUIRES(share_lock);
  void teach(const Locked& locked, std::uint64_t hash, const policy::Facts& facts);
  [[nodiscard]] double pinned_bytes_of(const Locked& locked, std::uint64_t hash) const
      ALLOT_REQUIRES(share_lock);
  [[nodiscard]] double room_beside_minimums(const Locked& locked) const ALLOT_REQUIRES(share_lock);

  std::atomic<std::uint64_t> in_flight_{0};
};

}  // namespace allot::store
