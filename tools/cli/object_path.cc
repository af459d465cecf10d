#include "cli/object_path.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <climits>

namespace allot::cli {
namespace {

constexpr std::string_view segment_break = "+/";

bool is_file_name(std::string_view name) {
  return !name.empty() && name != "." && name != ".." && name.size() <= NAME_MAX &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

std::string escape_name(std::string_view name) {
  constexpr std::size_t segment_size = 240;
  std::string path;
  std::size_t segment_start = 0;
  for (const unsigned char byte : name) {
    if (path.size() - segment_start >= segment_size) {
      path += segment_break;
      segment_start = path.size();
    }
    const bool inner_dot = byte == '.' && path.size() > segment_start;
    if (std::isalnum(byte) != 0 || byte == '-' || byte == '_' || inner_dot) {
      path += static_cast<char>(byte);
    } else {
      path += fmt::format("%{:02X}", byte);
    }
  }
  return path;
}

/// Takes one name and the slash after it. Empty if it is malformed.
std::string take_escaped_name(std::string_view& path) {
  std::string name;
  while (!path.empty() && !path.starts_with('/')) {
    if (path.starts_with(segment_break)) {
      path.remove_prefix(segment_break.size());
    } else if (path.starts_with('%')) {
      const auto digits = path.substr(1, 2);
      unsigned char byte = 0;
      if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr - digits.begin() != 2)
        return {};
      name += static_cast<char>(byte);
      path.remove_prefix(3);
    } else {
      name += path.front();
      path.remove_prefix(1);
    }
  }
  if (!path.empty()) path.remove_prefix(1);
  return name;
}

}  // namespace

std::optional<std::string> plain_path(std::string_view directory, std::string_view key) {
  if (!is_file_name(directory) || directory == escaped_folder) return std::nullopt;
  for (std::size_t start = 0, depth = 1; start <= key.size(); ++depth) {
    const auto end = std::min(key.find('/', start), key.size());
    if (!is_file_name(key.substr(start, end - start)) || depth > max_folder_depth)
      return std::nullopt;
    start = end + 1;
  }
  return fmt::format("{}/{}", directory, key);
}

std::string escaped_path(std::string_view directory, std::string_view key) {
  return fmt::format("{}/{}/{}", escaped_folder, escape_name(directory), escape_name(key));
}

std::optional<ObjectName> object_at(std::string_view path) {
  const auto slash = path.find('/');
  if (slash == std::string_view::npos) return std::nullopt;
  const auto top = path.substr(0, slash);
  path.remove_prefix(slash + 1);
  if (top != escaped_folder) return ObjectName{std::string(top), std::string(path)};
  ObjectName object{take_escaped_name(path), take_escaped_name(path)};
  if (object.directory.empty() || object.key.empty() || !path.empty()) return std::nullopt;
  return object;
}

}  // namespace allot::cli
