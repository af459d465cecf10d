// Settings. Every one has a default; name the ones you change: {.capacity = 10 * allot::GiB}.
#pragma once

#include <allot/export.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace allot {

using Time = std::chrono::system_clock::time_point;

/// Room for later releases to add fields without changing a struct's size. Leave it zero.
using Reserved = std::array<std::uint64_t, 8>;

enum class OpenMode {
  open_or_create,
  create,     ///< Fails if the store exists.
  open,       ///< Fails unless the store exists.
  read_only,  ///< Changes nothing, works beside a live writer, and sees the store as it was opened.
};

/// What the allocator maximises.
enum class Goal {
  hits,   ///< Requests served from the store.
  bytes,  ///< Bytes served from it.
  cost,   ///< Bytes served from it, each times its PutOptions::fetch_cost.
};

enum class IoBackend {
  automatic,  ///< io_uring, or pread and pwrite where the kernel refuses it.
  posix,
};

enum class LogLevel { info, warning, error };

struct Options {
  /// The size of the data file, headers included. Needed to create a store. Opening one with
  /// another capacity resizes it; 0 keeps the size that it has.
  std::uint64_t capacity = 0;
  OpenMode mode = OpenMode::open_or_create;
  /// A block device to hold the data in place of a file. Read when the store is created.
  std::filesystem::path device{};

  Goal goal = Goal::hits;
  /// K, from 0 to 1. Without one the store uses the K that has predicted best of late.
  std::optional<double> decay{};
  /// The policies that adaptive directories choose from. Empty: a default set for the goal.
  std::vector<std::string> policies{};
  /// The most bytes to write to the data file in any 24 hours. 0: no limit.
  std::uint64_t write_budget = 0;

  /// Bytes of RAM for a tier of recently read objects and parts. 0: no such tier.
  std::uint64_t ram_tier = 0;
  /// The index evicts beyond this many objects and parts. 0: one for each 96 bytes of capacity.
  std::uint64_t max_objects = 0;
  IoBackend io = IoBackend::automatic;
  /// Bypasses the page cache where the file system allows it.
  bool direct_io = false;
  /// How often the store flushes by itself. 0: only when asked, or when it needs the space.
  std::chrono::milliseconds flush_interval{1000};

  /// Told of recovery, damage and fallbacks, from any thread. It must not call the store.
  std::function<void(LogLevel, std::string_view)> log{};
  /// For expiry, the write budget and timing loaders, never for the order of versions. Default: the
  /// system's.
  std::function<Time()> clock{};

  /// Bytes of RAM for all that the store keeps, the tier included. It evicts, and samples less, to
  /// stay inside. 0: no limit.
  std::uint64_t ram_budget = 0;
  /// Lets the `allot` command work on the open store, through a socket in its folder. Only those
  /// who may write the data file may use it.
  bool control_socket = false;
  /// Lets any number of processes open the store at once, and children of fork() use it. One owns
  /// it, with its own options, and serves the others through that socket. When it ends, another
  /// takes over.
  bool shared = false;
  /// A new or grown data file takes disk as it is written, not all at once. While its file system
  /// is full, puts are declined.
  bool sparse = false;
  std::array<std::uint8_t, 5> padding{};
  std::array<std::uint64_t, 6> reserved{};
};

/// What an operator can fix for one directory. Equal minimum and maximum fix its capacity.
struct DirectorySettings {
  std::uint64_t min_capacity = 0;
  std::optional<std::uint64_t> max_capacity{};
  /// What one of its hits is worth beside those of other directories.
  double weight = 1;
  /// One of policy_names(), or "auto".
  std::string policy = "auto";
  /// tail-first: the share of the capacity, 0 to 1, that is kept for the first 64 KiB of objects.
  double head_share = 0.1;
  /// interval: the gap between requests at which an object's score reaches zero (H).
  std::chrono::seconds interval_horizon = std::chrono::days(365);
  /// interval: how long a new object keeps a bonus (F).
  std::chrono::seconds interval_freshness = std::chrono::days(30);
  Reserved reserved{};

  bool operator==(const DirectorySettings&) const = default;
};

struct PutOptions {
  /// Returned with the object. At most limits::max_metadata_size bytes.
  std::string_view metadata{};
  /// The object is a miss from this long after the put, pinned or not.
  std::optional<std::chrono::milliseconds> ttl{};
  /// Never evict it. Pins may fill three quarters of the store; more are declined.
  bool pin = false;
  /// What fetching a byte of it again would cost, in any unit, for Goal::cost and the `cost`
  /// policy.
  double fetch_cost = 1;
  /// Requests that the caller knows of and the store has not seen, as when preloading a popular
  /// object. The policy counts them as the object's own.
  std::uint32_t prior_requests = 0;
  /// The policy may not decline it, and a write budget only once that is used up. Unlike a pin, it
  /// can be evicted later. Conditional puts always behave so.
  bool always_admit = false;
  std::array<std::uint8_t, 3> padding{};
  /// When the source last changed it, for the `interval` policy and ObjectInfo::updated. It is kept
  /// in whole seconds. Default, or a time in the future: now.
  Time updated{};
  std::array<std::uint32_t, 2> reserved{};
};

/// The names that DirectorySettings::policy and Options::policies accept.
ALLOT_EXPORT std::vector<std::string> policy_names();

}  // namespace allot
