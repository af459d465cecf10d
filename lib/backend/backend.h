// What stands behind the public handles: the engine in this process (local/), or whichever process
// owns a shared store (client/). The calls are those of <allot/store.h>, where they are described,
// and none throws.
#pragma once

#include <allot/limits.h>
#include <allot/object.h>
#include <allot/stats.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/allocator.h"
#include "request/read_path.h"
#include "request/value.h"

namespace allot::store {

class Engine;
class Gateway;
class OpenObject;
class QueueBackend;
struct OpenDirectory;

/// A key's place in an engine of this process, for a Queue. The pointers are null if it has none.
struct Target {
  Gateway* gateway = nullptr;
  OpenDirectory* directory = nullptr;
  std::string_view key;
};

using Worth = std::function<double(const Prospect&)>;

/// Behind a Reader, and behind Parts.
class ReaderBackend {
 public:
  virtual ~ReaderBackend() = default;

  [[nodiscard]] virtual const ObjectInfo& info() const = 0;
  [[nodiscard]] virtual std::string_view metadata() const = 0;
  [[nodiscard]] virtual Target target() const = 0;
  /// Null unless the engine is in this process.
  [[nodiscard]] virtual OpenObject* object() const { return nullptr; }

  virtual Result<std::uint64_t> held_from(std::uint64_t offset) = 0;
  virtual Result<std::uint64_t> missing_from(std::uint64_t offset) = 0;
  /// The first stretches of the range that are missing, up to `most` or most_gaps.
  virtual Result<std::vector<Range>> gaps(Range range, std::uint64_t most) = 0;
  static constexpr std::uint64_t most_gaps = 1024;
  /// `into` is the caller's memory, or null. It is a request only if the handle's reads are, too.
  virtual Lookup<Object> read(Range range, char* into, Counted counted) = 0;
  virtual PutResult fill(std::uint64_t offset, const Value& bytes) = 0;
  virtual PutResult amend(const PutOptions& options) = 0;
};
using ReaderPtr = std::shared_ptr<ReaderBackend>;

class WriterBackend {
 public:
  virtual ~WriterBackend() = default;

  virtual PutResult append(const Value& bytes) = 0;
  /// Of `empty`, only the sender counts.
  virtual PutResult commit(const Value& empty) = 0;
};
using WriterPtr = std::unique_ptr<WriterBackend>;

/// One caller's part in loading what several miss at the same time: it loads, or it waits.
///
/// Invariant: no two loads of one origin overlap, and each ends however its caller leaves, so that
/// nobody waits for ever. Unless it was ended before, those who wait are then told to look again.
class Load {
 public:
  virtual ~Load() = default;

  /// For its own caller. It does nothing if the key was put or removed since the load began.
  virtual PutResult put(const Value& value, const PutOptions& options) = 0;
  /// For its own caller. What `is_stored`, the others may be left to read for themselves.
  virtual void end(const Lookup<Object>& outcome, bool is_stored) = 0;
  /// For the others. None while it goes on, after a short wait; a miss if they are to look again.
  virtual std::optional<Lookup<Object>> wait() = 0;

  bool is_own = false;
  PartRange parts{};
};
using LoadPtr = std::unique_ptr<Load>;

/// What a put expects of its key.
struct Condition {
  enum class Kind : std::uint8_t { none, absent, version };
  Kind kind = Kind::none;
  std::uint64_t version = 0;
};

struct Attaching {
  bool may_declare = true;
  /// A request that counts as a miss if there is no handle to count it.
  std::optional<Range> request{};
};

/// Some steps of a listing.
struct Page {
  static constexpr std::uint64_t most_keys = 256;

  struct Entry {
    std::string key;
    /// These three only if they were asked for.
    std::string metadata{};
    ObjectInfo info{};
    std::uint64_t held_bytes = 0;
  };
  std::vector<Entry> entries;
  std::uint64_t next = 0;
};

class DirectoryBackend {
 public:
  virtual ~DirectoryBackend() = default;

  [[nodiscard]] virtual const std::string& name() const = 0;
  [[nodiscard]] virtual std::uint32_t part_size() const = 0;
  /// By Options::clock, since 1970.
  [[nodiscard]] virtual std::chrono::milliseconds now() const = 0;
  virtual Target target(std::string_view key) = 0;

  /// `into` is the caller's memory, or null.
  virtual Lookup<Object> get(std::string_view key, Range range, char* into, Counted counted) = 0;
  virtual Lookup<ReaderPtr> open(std::string_view key, Counted counted) = 0;
  virtual Lookup<ReaderPtr> declare(std::string_view key, std::uint64_t size,
                                    const PutOptions& options) = 0;
  virtual Lookup<ReaderPtr> attach(std::string_view key, const Source& source,
                                   const PutOptions& options, Attaching how) = 0;
  /// The load that has the first of `parts`: another caller's, or else a new one of this caller's.
  /// A whole object has no origin, and one part.
  virtual Result<LoadPtr> join_load(std::string_view key, const std::optional<Source>& origin,
                                    PartRange parts) = 0;

  virtual PutResult put(std::string_view key, const Value& value, const PutOptions& options,
                        Condition condition) = 0;
  virtual Result<WriterPtr> write(std::string_view key, std::optional<std::uint64_t> size,
                                  const PutOptions& options) = 0;
  virtual PutResult extend(std::string_view key, std::optional<std::chrono::milliseconds> ttl) = 0;
  virtual Result<bool> remove(std::string_view key, std::optional<std::uint64_t> if_version) = 0;
  virtual Result<std::uint64_t> remove_prefix(std::string_view prefix) = 0;
  virtual Status purge() = 0;
  virtual Status drop() = 0;

  virtual Result<bool> evict(std::string_view key) = 0;
  virtual Status announce(std::string_view key, std::uint64_t size) = 0;
  virtual Status forgo(std::string_view key, std::uint64_t size, const PutOptions& options) = 0;
  virtual Result<bool> refresh(std::string_view key, std::uint32_t prior_requests) = 0;
  /// It returns how many bytes are now in the RAM tier.
  virtual Result<std::uint64_t> prefetch(std::string_view key, Range range) = 0;
  virtual Status release(std::string_view key, Range range) = 0;
  virtual Result<Worth> appraisal() = 0;

  /// It looks at `limit` keys, or at Page::most_keys.
  virtual Result<Page> list(std::uint64_t cursor, std::uint64_t limit, std::string_view prefix,
                            bool with_details) = 0;
  virtual Result<DirectoryStats> stats() = 0;
  virtual Result<DirectorySettings> settings() = 0;
  virtual Status configure(const DirectorySettings& settings) = 0;
};
using DirectoryBackendPtr = std::shared_ptr<DirectoryBackend>;

class StoreBackend {
 public:
  virtual ~StoreBackend() = default;

  /// Null unless it is in this process.
  virtual std::shared_ptr<Engine> engine() = 0;
  [[nodiscard]] virtual std::uint32_t part_size() const = 0;

  virtual Lookup<DirectoryBackendPtr> directory(std::string_view name, bool creates) = 0;
  virtual Result<std::unique_ptr<QueueBackend>> queue(unsigned depth) = 0;
  virtual Status flush() = 0;
  virtual Status resize(std::uint64_t capacity) = 0;
  virtual Status set_write_budget(std::uint64_t bytes_per_day) = 0;
  virtual Status set_ram_tier(std::uint64_t bytes) = 0;
  virtual Status close() = 0;

  virtual Result<std::vector<std::string>> directory_names() = 0;
  virtual Result<Stats> stats(Detail detail) = 0;
  virtual Result<Allocation> allocation() = 0;
  virtual Result<std::vector<OwnedExtents>> owned_extents() = 0;
  virtual Result<RamUse> ram_use() = 0;
  /// Whether calls can be made.
  virtual Status check_open() = 0;
};

}  // namespace allot::store
