// What the `allot` command asks of a store, in its own process or over the control socket.
//
// On the socket a message is its length in 4 bytes, and then its fields as format/codec.h lays them
// out. Each request has one reply. Fields and verbs are only ever added at the end.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace allot::remote {

inline constexpr std::size_t length_size = sizeof(std::uint32_t);
/// A request has room for so many bytes of an object, beside the longest names.
inline constexpr std::size_t largest_piece = 128 * KiB;
inline constexpr std::size_t largest_request = largest_piece + 16 * KiB;

enum class Verb : std::uint8_t {
  /// Does nothing.
  greet = 1,
  flush,
  put,
  /// A streamed put, of `number` bytes if that is known.
  begin,
  append,
  commit,
  remove,
  remove_prefix,
  purge,
  drop,
  settings,
  configure,
  /// These take `number`.
  resize,
  set_write_budget,
  set_ram_tier,
  prometheus,
  totals,
  stats,
};

struct Request {
  Verb verb{};
  std::string_view directory{};
  std::string_view key{};
  std::string_view bytes{};
  std::optional<std::uint64_t> number{};
  PutOptions options{};
  DirectorySettings settings{};
};

struct Reply {
  enum class Outcome : std::uint8_t { done, no_directory, no_object, declined, failed };

  Outcome outcome = Outcome::done;
  Declined reason{};
  ErrorCode error{};
  /// The error's message, or the metrics.
  std::string text{};
  /// How many objects were removed.
  std::uint64_t number = 0;
  DirectorySettings settings{};
  Stats stats{};
  RamUse ram{};
  Allocation allocation{};
  std::vector<OwnedExtents> extents{};
};

Reply failure(const Error& error);

/// With the length in front.
std::string encode(const Request& request);
std::string encode(const Reply& reply);
/// From the bytes after the length. A request points into them.
std::optional<Request> decode_request(std::string_view bytes);
std::optional<Reply> decode_reply(std::string_view bytes);

}  // namespace allot::remote
