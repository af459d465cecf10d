// Where export puts an object, relative to its folder, and how import reads that back.
//
// The plain path is DIRECTORY/KEY. An object that cannot have it gets an escaped path:
// .allot-escaped/DIRECTORY/KEY with both names percent-encoded, and "+/" breaking long ones.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace allot::cli {

inline constexpr std::string_view escaped_folder = ".allot-escaped";

/// Reading a folder keeps every level of it open.
inline constexpr std::size_t max_folder_depth = 256;

struct ObjectName {
  std::string directory;
  std::string key;
};

/// None if the names hold "..", NUL, an empty segment or anything else that a path would change.
std::optional<std::string> plain_path(std::string_view directory, std::string_view key);
std::string escaped_path(std::string_view directory, std::string_view key);

/// None for a file that is not inside a directory's folder, or whose escapes are malformed.
std::optional<ObjectName> object_at(std::string_view path);

}  // namespace allot::cli
