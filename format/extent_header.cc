#include "format/extent_header.h"

#include "format/bytes.h"
#include "format/geometry.h"
#include "format/hash.h"

namespace allot::format {
namespace {

constexpr std::string_view extent_magic = "aEXT";
constexpr std::size_t header_copy_size = extent_header_size / 2;
constexpr std::size_t header_checked_size = header_copy_size - 8;

std::optional<ExtentHeader> decode_header_copy(StoreId store, ExtentId extent,
                                               std::string_view copy) {
  if (!copy.starts_with(extent_magic) ||
      load<std::uint64_t>(&copy[header_checked_size]) !=
          hash(copy.substr(0, header_checked_size), raw(store))) {
    return std::nullopt;
  }
  Cursor in(copy.substr(extent_magic.size()));
  if (in.next<ExtentId>() != extent) return std::nullopt;
  ExtentHeader header;
  header.generation = in.next<Generation>();
  header.previous = in.next<Generation>();
  header.carried = in.next<std::uint32_t>();
  header.owner = in.next<DirectoryId>();
  header.kind = in.next<ExtentKind>();
  header.log = in.next<std::uint8_t>();

  const bool known = header.kind == ExtentKind::objects || header.kind == ExtentKind::journal;
  if (!known || header.generation == Generation::none || header.carried % 8 != 0 ||
      header.carried >= max_record_size) {
    return std::nullopt;
  }
  return header;
}

}  // namespace

std::string encode_extent_header(StoreId store, ExtentId extent, const ExtentHeader& header) {
  std::string copy(extent_magic);
  append(copy, extent);
  append(copy, header.generation);
  append(copy, header.previous);
  append(copy, header.carried);
  append(copy, header.owner);
  append(copy, header.kind);
  append(copy, header.log);
  copy.resize(header_checked_size);
  append(copy, hash(copy, raw(store)));
  return copy + copy;
}

std::optional<ExtentHeader> decode_extent_header(StoreId store, ExtentId extent,
                                                 std::string_view bytes) {
  if (bytes.size() < extent_header_size) return std::nullopt;
  if (auto first = decode_header_copy(store, extent, bytes)) return first;
  return decode_header_copy(store, extent, bytes.substr(header_copy_size));
}

}  // namespace allot::format
