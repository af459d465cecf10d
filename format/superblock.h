// What a data file is, and how to read the rest of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/geometry.h"
#include "format/ids.h"

namespace allot::format {

inline constexpr std::uint32_t format_version = 2;
inline constexpr std::size_t superblock_size = 512;

/// A must-understand flag: the journal may hold entries that drop a directory.
inline constexpr std::uint64_t has_drops = 1;

struct Superblock {
  std::uint32_t version = format_version;
  std::uint64_t must_understand = 0;
  std::uint64_t may_ignore = 0;
  StoreId store{};
  Geometry geometry;
  /// Of two sound copies the one with more updates counts.
  std::uint64_t updates = 0;
  /// Above every version and generation in the file, even those that a crash left unreadable.
  std::uint64_t sequence_limit = 0;
  /// The journal is known to have reached this record.
  std::uint64_t journal_serial = 0;
  /// None while a writer has the store, and after a crash.
  std::optional<std::uint64_t> objects_at_close{};

  bool operator==(const Superblock&) const = default;
};

enum class SuperblockState {
  sound,
  absent,  ///< No magic.
  damaged,
  unsupported,  ///< A newer version, or an unknown must-understand flag.
};

struct DecodedSuperblock {
  SuperblockState state = SuperblockState::absent;
  /// If unsupported, only the version and the flags mean anything.
  Superblock superblock;
};

std::string encode_superblock(const Superblock& superblock);
DecodedSuperblock decode_superblock(std::string_view bytes);

}  // namespace allot::format
