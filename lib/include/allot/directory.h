// A named group of objects with its own capacity and policy.
#pragma once

#include <allot/export.h>
#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>
#include <allot/stats.h>
#include <allot/stream.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace allot {

namespace store {
class DirectoryBackend;
}  // namespace store

/// What a byte of an object is worth to a policy: more for one that it would rather hold, and 0 for
/// one that it sees no reason to hold. Only the order has a meaning.
using Appraisal = std::function<double(const Prospect&)>;

/// One step of a listing.
struct KeyPage {
  std::vector<std::string> keys;
  /// The cursor to go on from, or 0 at the end.
  std::uint64_t next = 0;
  Reserved reserved{};
};

/// A handle that is cheap to copy and safe to use from any thread. Once its store is closed,
/// calls fail with ErrorCode::closed. Keys and values are any bytes; a key is not empty.
class ALLOT_EXPORT Directory {
 public:
  [[nodiscard]] const std::string& name() const;

  /// The bytes of the latest put of `key`, or a miss. Also a miss unless all of `range` is held.
  Lookup<Object> get(std::string_view key, Range range = {}) const;

  /// As get, for the range that fills `into`. The result's bytes are the start of `into`. After a
  /// miss or an error, `into` may hold anything.
  Lookup<Object> get_into(std::string_view key, std::uint64_t offset, std::span<char> into) const;

  /// If it is declined or fails, no older value stays readable. Bad arguments change nothing.
  PutResult put(std::string_view key, std::string_view value, const PutOptions& options = {}) const;

  /// As a put with PutOptions::always_admit, if the key has no value, or still has this
  /// ObjectInfo::version. Otherwise they are Declined::conflict and change nothing, so of callers
  /// that race at most one stores its value.
  PutResult put_if_absent(std::string_view key, std::string_view value,
                          const PutOptions& options = {}) const;
  PutResult put_if_version(std::string_view key, std::uint64_t version, std::string_view value,
                           const PutOptions& options = {}) const;

  /// Makes the object expire this long from now, sooner or later than before, or never. Its bytes,
  /// version, metadata and pin stay. If it is declined, so does its old lifetime.
  PutResult extend(std::string_view key, std::optional<std::chrono::milliseconds> ttl) const;

  /// On a miss, runs `load` and offers its value to the store. Concurrent callers that miss the
  /// same key wait for that one load and share its value or error. A put or remove of the key
  /// during the load wins over it. `load` must not ask for the same key.
  Result<Object> get_or_load(std::string_view key, const std::function<Result<std::string>()>& load,
                             const PutOptions& options = {}) const;

  /// A range of that version of a file. `load` is asked for the whole parts that are missing, and
  /// they are offered to the store. If its calls are slow, it is also asked for held parts between
  /// them. Concurrent callers share each load, and its error. `load` must
  /// not ask for the same key. The options are as for attach.
  Result<Object> load_range(std::string_view key, const Source& source, Range range,
                            const RangeLoader& load, const PutOptions& options = {}) const;

  /// Whether the key was held.
  Result<bool> remove(std::string_view key) const;
  /// Whether the key had this ObjectInfo::version. Otherwise it changes nothing.
  Result<bool> remove_if_version(std::string_view key, std::uint64_t version) const;
  /// Removes the keys that start with `prefix`, which is not empty, and returns how many there
  /// were. It reads every key of the directory. One that is put meanwhile may stay.
  Result<std::uint64_t> remove_prefix(std::string_view prefix) const;

  /// For a caller that selects what to hold: like remove, but it spares a pinned object, and the
  /// hit table goes on counting what other candidates would have won with it.
  Result<bool> evict(std::string_view key) const;

  /// Tells the hit table that the source has a new version of `key`, which could be put before
  /// anyone asks. `last-update` is credited with holding it, whether or not it is then put.
  void announce(std::string_view key, std::uint64_t size) const;

  /// For a caller that selects what to hold, in place of the put after a miss. The hit table then
  /// counts what the policies that follow requests would have won with the object.
  void forgo(std::string_view key, std::uint64_t size, const PutOptions& options = {}) const;

  /// Has the policy judge a held object as if it were put again, with these prior requests, before
  /// it is evicted. It writes nothing now, and a restart forgets it. Whether the key is held.
  Result<bool> refresh(std::string_view key, std::uint32_t prior_requests) const;

  /// By the policy and the settings in force now. It is for use from any thread.
  [[nodiscard]] Result<Appraisal> appraisal() const;

  /// Drops a range from the RAM tier. It stays on disk.
  void release(std::string_view key, Range range = {}) const;

  /// Removes every object, pinned ones too, in constant time. The settings stay.
  Status purge() const;
  /// As purge, but its name, settings and counters go too; the store's totals stay. From then on
  /// its handles fail with ErrorCode::dropped, even if the name is used again. A Reader reads on.
  /// If the device fails it, the directory may stay, empty.
  Status drop() const;

  /// What Store::stats() would say of it, in constant time.
  Result<DirectoryStats> stats() const;

  /// Like get, but reads the bytes only when asked. It is one request if all of the object is held.
  /// Otherwise each read is one, but for a hit that goes on where the last one ended.
  Lookup<Reader> open(std::string_view key) const;
  /// Like open, but neither it nor its reads count as requests.
  Lookup<Reader> peek(std::string_view key) const;

  /// Starts a streamed put. Given the size, the policy can decline before anything is written.
  Result<Writer> write(std::string_view key, std::optional<std::uint64_t> size = {},
                       const PutOptions& options = {}) const;

  /// Replaces the key by a new version of `size` bytes of which no part is held yet, for
  /// Reader::fill to complete in any order. A miss means that the store declined it.
  Lookup<Reader> declare(std::string_view key, std::uint64_t size,
                         const PutOptions& options = {}) const;

  /// As declare, but if the key is that version of the file already, all that is held stays and the
  /// options are not used. They may have no metadata.
  Lookup<Parts> attach(std::string_view key, const Source& source,
                       const PutOptions& options = {}) const;

  /// Visits objects in no set order until `visit` returns false. An object that is held
  /// throughout is visited once. `visit` may call the store.
  Status list(const std::function<bool(const ListedObject&)>& visit) const;
  /// The same for keys alone, a page at a time, from cursor 0 on. A cursor needs no closing, and
  /// lasts across restarts. A page looks at `limit` keys, and has those that start with `prefix`.
  Result<KeyPage> list_keys(std::uint64_t cursor = 0, std::size_t limit = 1000,
                            std::string_view prefix = {}) const;

  /// If they cannot be had, for lack of memory, the policy is empty and configure() refuses them.
  [[nodiscard]] DirectorySettings settings() const;
  /// Takes effect at once, and lasts across restarts.
  Status configure(const DirectorySettings& settings) const;

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Directory(std::shared_ptr<store::DirectoryBackend> backend);
  // Released programs copy and destroy a handle inline, so it keeps its size and layout.
  std::shared_ptr<store::DirectoryBackend> backend_;
  [[maybe_unused]] void* reserved_ = nullptr;
};

}  // namespace allot
