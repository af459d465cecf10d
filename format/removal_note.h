// The file `removals`: what has died since the last checkpoint, for the process that follows one
// that was killed.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "format/ids.h"

namespace allot::format {

/// The header has this size too.
inline constexpr std::size_t removal_note_size = 32;
inline constexpr std::size_t largest_removals_file = 8 << 20;

/// Tells the notes of one writer from what earlier ones have left in the file.
enum class WriterId : std::uint64_t {};

struct RemovalNote {
  /// A dead record. With no generation, the offset is a directory id, all of whose records are
  /// dead.
  Place place;
  /// If this has a generation, the record was copied there, and is dead only if the copy is.
  Place moved_to{};

  static RemovalNote of_directory(DirectoryId id) { return {{Generation::none, raw(id)}}; }
  [[nodiscard]] bool is_of_directory() const { return place.generation == Generation::none; }
  [[nodiscard]] bool is_move() const { return moved_to.generation != Generation::none; }
  bool operator==(const RemovalNote&) const = default;
};

using EncodedNote = std::array<char, removal_note_size>;

EncodedNote encode_removals_header(StoreId store, WriterId writer);
/// None if it is damaged, or another store's.
std::optional<WriterId> decode_removals_header(StoreId store, std::string_view bytes);

EncodedNote encode_removal_note(WriterId writer, const RemovalNote& note);
std::optional<RemovalNote> decode_removal_note(WriterId writer, std::string_view bytes);

}  // namespace allot::format
