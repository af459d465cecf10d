// The start of an extent in use. An extent without a sound header is free, and so is one that the
// journal says is.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/ids.h"

namespace allot::format {

/// Two copies of 64 bytes.
inline constexpr std::uint32_t extent_header_size = 128;

enum class ExtentKind : std::uint8_t { objects = 1, journal = 2 };

struct ExtentHeader {
  ExtentKind kind = ExtentKind::objects;
  /// Which of its owner's logs it continues. For the journal, which of the two mirrors.
  std::uint8_t log = 0;
  DirectoryId owner{};
  Generation generation{};
  /// The extent whose last record ends here, in the `carried` bytes after this header.
  Generation previous{};
  std::uint32_t carried = 0;

  [[nodiscard]] std::uint32_t first_record() const { return extent_header_size + carried; }
  bool operator==(const ExtentHeader&) const = default;
};

std::string encode_extent_header(StoreId store, ExtentId extent, const ExtentHeader& header);
/// The first sound copy.
std::optional<ExtentHeader> decode_extent_header(StoreId store, ExtentId extent,
                                                 std::string_view bytes);

}  // namespace allot::format
