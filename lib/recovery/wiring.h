// The parts of a store that can be replaced, for replay, tests and fuzzers.
#pragma once

#include <allot/options.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "io/device.h"

namespace allot::store {

inline constexpr const char* data_file_name = "data";
inline constexpr const char* metadata_file_name = "metadata";
inline constexpr const char* removals_file_name = "removals";

struct Wiring {
  /// Takes the place of the data file. One of size 0 is a store yet to be created.
  std::shared_ptr<io::Device> device{};
  /// False starts no threads: writes, compaction and epochs run inside the calls that need them,
  /// and nothing flushes by the clock. With a fixed identity, one caller then gets the same run
  /// every time.
  bool background = true;
  /// False skips every sync and notes no removals, for a store that is thrown away afterwards.
  bool durable = true;
  /// Makes every decision but moves no bytes and touches no path. The bytes of a hit are undefined.
  bool simulate = false;
  /// False keeps no file beside the data file; with `device` the path is then never touched.
  bool metadata = true;
  /// Switches G off: every owner of extents, the pool too, has an equal share.
  bool frozen = false;
  /// The identity of a new store, which seeds its hashes. Default: random.
  std::optional<std::uint64_t> identity{};
  /// The bits of a key's hash that are used. Few make collisions common. A store needs the same at
  /// each opening.
  std::uint64_t key_hash_mask = ~std::uint64_t{0};
  /// False opens a shared store even where its socket cannot be made.
  bool must_listen = true;
  /// How long the owner of a shared store, or a client, may be silent before it counts as stopped.
  std::chrono::milliseconds patience{5000};
  /// Runs after each commit to the metadata file.
  std::function<void()> on_metadata_commit{};
};

}  // namespace allot::store
