// What stands behind a Reader, and behind Parts.
#pragma once

#include <allot/object.h>

#include <atomic>
#include <memory>
#include <string_view>

#include "request/gateway.h"
#include "request/range_snapshot.h"

namespace allot::store {

class OpenObject;
class Reading;
using Opened = Lookup<std::shared_ptr<OpenObject>>;

class OpenObject {
 public:
  /// A miss if that version has gone since it was found, and an error if Readers hold too much.
  static Opened open(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory, Found found,
                     RefKind kind, Counted counted);
  /// For open(). It takes over the token, and allocates nothing.
  OpenObject(std::shared_ptr<Gateway> owner, OpenDirectory& state, Found object, Large* parts,
             RefToken token, Counted counts);
  OpenObject(OpenObject&&) = delete;
  ~OpenObject();

  /// Both look no further than the range.
  [[nodiscard]] std::uint64_t held_from(Range range) const;
  [[nodiscard]] std::uint64_t missing_from(Range range) const;
  /// A lease outlasts that.
  [[nodiscard]] bool is_dropped() const {
    return token_.kind != RefKind::lease && directory.is_dropped();
  }
  /// It is a request only if this handle's reads are, too.
  Reading reading(Range range, Counted counts);
  PutResult fill(std::uint64_t offset, const Value& bytes);

  // For a Reading.
  RangeSnapshot snapshot(Range range, Counted counts, bool reads_ahead);
  /// Whether the read that is being counted is a request of its own.
  bool take_request(const RangeSnapshot* snapshot);

  const std::shared_ptr<Gateway> gateway;
  OpenDirectory& directory;
  const Found found;
  const ObjectInfo info;
  /// Null for an object in one record.
  Large* const large;
  const Counted counted;
  /// What its declarer has said, for its fills.
  Filling first_filling;

 private:
  /// Only a lease outlasts a purge or an expiry.
  [[nodiscard]] bool has_lapsed() const;

  const std::shared_ptr<OpenDirectory> keeps_directory_ = directory.shared();
  const RefToken token_;
  RefGuard guard_;
  Cursor cursor_;
  /// A Reader's fills that follow one another are of one request.
  Filling filling_ ALLOT_GUARDED_BY(share_lock);
  /// Only its reads tell whether opening a partly held object was a hit.
  std::atomic<bool> owes_request_{false};
  std::atomic<bool> has_filled_{false};
};

Opened declare_object(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                      std::string_view key, std::uint64_t size, const PutOptions& options);
/// Declares it, unless the key is that version already or it may not `write`.
Opened attach_object(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                     std::string_view key, const Source& source, PutOptions options, Intent intent);

}  // namespace allot::store
