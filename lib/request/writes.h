// The write path.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

#include "control/admission.h"
#include "request/appender.h"
#include "request/reads.h"
#include "request/value.h"
#include "util/fork.h"

namespace allot::store {

/// An object of unknown size that has outgrown one part is most likely a good deal larger.
inline constexpr std::uint64_t likely_parts = 8;

/// Parts on their way into one version, and what the policy has said of them.
struct PartStream {
  /// Its caller has a reference to it.
  Large* large = nullptr;
  /// The time and the fetch cost.
  format::Attributes attributes{};
  Admitted admitted{};
  /// False for a fill, and for a load that a put may overtake.
  bool ends_old_value = true;
  /// It is a Writer's, so readers must see the old value until a later call.
  bool awaits_commit = false;
  bool has_known_size = true;
  bool is_fill = false;
  /// Only its head is written, and the policy judges each fill.
  bool is_declared = false;
  /// The head is superseded unless this is still the key's version_in_parts().
  std::optional<format::Version> replaces{};
  Sender* sender = nullptr;
};

/// What the fills of one request have come to. The policy judges each as part of them all.
struct Filling {
  std::uint64_t bytes = 0;
  std::uint64_t end = 0;
  double requests = 1;
  bool always_admit = false;
};

/// Ends a reference that was taken before, when it goes out of scope. It takes the share's lock.
class RefGuard {
 public:
  RefGuard(Objects& objects, OpenDirectory& directory, Large* large, RefToken token)
      : objects_(objects), directory_(directory), large_(large), token_(token) {}
  RefGuard(RefGuard&&) = delete;
  ~RefGuard();

 private:
  Objects& objects_;
  OpenDirectory& directory_;
  Large* large_;
  RefToken token_;
  util::HomeProcess home_;
};

class Writes {
 public:
  Writes(const WritePath& path, OpenDirectory& directory) : path_(path), directory_(directory) {}

  /// Whether it goes into one record.
  [[nodiscard]] bool is_small(std::string_view key, std::uint64_t size,
                              const PutOptions& options) const;

  /// With `watch`, the put does nothing if that has been superseded.
  PutResult put(std::string_view key, const Value& value, const PutOptions& options,
                const Watch* watch = nullptr);
  /// If the key has that version or, given none, no value. Otherwise it changes nothing. It is
  /// superseded if it would have to start again with a value that is not whole.
  PutResult put_if(std::string_view key, std::optional<format::Version> expected,
                   const Value& value, PutOptions options);
  PutResult extend(std::string_view key, std::optional<std::chrono::milliseconds> ttl);
  enum class Removal { remove, evict };
  Result<bool> remove(std::string_view key, Removal removal, const Watch* watch = nullptr);
  Result<bool> remove_if(std::string_view key, format::Version expected);
  Status purge();
  /// As Reclaimer::secure_removals.
  Status secure_removals() { return path_.reclaimer.secure_removals(); }
  void announce(std::string_view key, std::uint64_t size);
  void forgo(std::string_view key, std::uint64_t size, const PutOptions& options);
  bool refresh(std::string_view key, std::uint32_t prior_requests);

  /// Asks the policy, and starts a version with a reference of this kind. `bytes` are sure to be
  /// written.
  PutResult begin(std::string_view key, std::uint64_t size, std::uint64_t bytes,
                  const PutOptions& options, RefKind kind, PartStream& stream,
                  const Watch* watch = nullptr);
  /// `bytes` are whole parts from `offset` on, or end with the object. Held ones are skipped.
  PutResult write_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes);
  /// For a Writer, whose object is kept whole for the time of the call, as a put's is.
  PutResult append_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes);
  /// Makes it the key's value. `written` is how much of it the caller has put.
  PutResult write_head(std::string_view key, const PutOptions& options, const PartStream& stream,
                       std::uint64_t written, const Watch* watch = nullptr);
  /// For a put that was declined or has failed: counts it, and leaves the key without a value. It
  /// needs no memory. Unless it `had_bytes`, the hit table is not told.
  PutResult give_up(std::string_view key, std::uint64_t size, const PutOptions& options,
                    PutResult outcome, const Watch* watch = nullptr, bool had_bytes = true);
  /// The same, but the caller must see to secure_removals(), which may wait.
  PutResult give_up_unsecured(std::string_view key, std::uint64_t size, const PutOptions& options,
                              PutResult outcome, const Watch* watch = nullptr,
                              bool had_bytes = true);

  /// The first `held` of the bytes are passed over.
  PutResult fill(const Found& head, Large& large, std::uint64_t offset, const Value& bytes,
                 std::uint64_t held, Filling& filling);
  PutResult amend(const Found& found, const PutOptions& options);

 private:
  static PutResult stored(const format::Record& record) {
    return PutResult::Stored{raw(record.attributes.version)};
  }
  /// The outcome, or the error that keeps it from being secured.
  template <typename Outcome>
  Outcome secured(Outcome outcome) {
    const Status status = outcome ? secure_removals() : Status();
    return status ? std::move(outcome) : Outcome(status.error());
  }
  [[nodiscard]] Reads reads() const { return {path_, directory_}; }
  [[nodiscard]] std::uint64_t hash_of(std::string_view key) const { return reads().hash_of(key); }
  /// In seconds since its update.
  [[nodiscard]] double age_of(const PutOptions& options) const;
  [[nodiscard]] allocator::Shape shape_of(std::string_view key, std::uint64_t size,
                                          const PutOptions& options) const;
  [[nodiscard]] index::Usage first_usage(const Admitted& admitted,
                                         const log::Location& location) const;

  PutResult put_small(std::string_view key, const Value& value, const PutOptions& options,
                      const Watch* watch);
  PutResult put_in_parts(std::string_view key, const Value& value, const PutOptions& options,
                         const Watch* watch);
  /// Appends the record of that version again, as `change(Record&)` leaves it.
  PutResult rewrite(const Found& found, const std::function<void(format::Record&)>& change);
  /// None if the record has left its place.
  std::optional<PutResult> replace(const log::Location& seen, const format::Record& record);
  bool has_expired(std::string_view key);
  std::variant<policy::Level, Declined> admit_part(const Locked& locked, PartStream& stream,
                                                   const format::Record& part)
      ALLOT_REQUIRES(share_lock);
  struct NewPart {
    format::Record record;
    std::uint64_t checksum = 0;
  };
  /// Takes parts off the front, up to the first that opens an extent.
  PutResult write_together(PartStream& stream, std::span<const NewPart>& parts);
  PutResult admit_fill(const Found& head, PartStream& stream, Offer& offer,
                       std::uint64_t request_bytes);
  void keep_headroom(Large& large, std::uint64_t bytes, const PutResult& filled);
  [[nodiscard]] format::Attributes attributes_for(format::RecordKind kind,
                                                  const PutOptions& options) const;
  std::variant<Admitted, Declined> admit_new(const Locked& locked, std::string_view key,
                                             std::uint64_t hash, std::uint64_t size,
                                             std::uint64_t bytes, const PutOptions& options,
                                             const PartStream& stream = {})
      ALLOT_REQUIRES(share_lock);
  void count_offer(const Locked& locked, std::uint64_t size) ALLOT_REQUIRES(share_lock);
  void count_put(const Locked& locked, std::string_view key, std::uint64_t size, const Watch* own)
      ALLOT_REQUIRES(share_lock);
  /// Asked under the lock, so that a write comes before any that begins once its sender has gone.
  [[nodiscard]] bool has_gone(const Sender* sender) const ALLOT_REQUIRES(share_lock) {
    return sender != nullptr &&
           sender->last_write != std::pair(directory_.serial, directory_.changes) &&
           sender->has_gone();
  }
  void note_write_by(Sender* sender) const ALLOT_REQUIRES(share_lock) {
    if (sender != nullptr) sender->last_write = {directory_.serial, directory_.changes};
  }
  void sample_put(std::string_view key, std::uint64_t hash, std::uint64_t size,
                  const PutOptions& options);
  const WritePath& path_;
  OpenDirectory& directory_;
};

}  // namespace allot::store
