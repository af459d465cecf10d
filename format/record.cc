#include "format/record.h"

#include <bit>

#include "format/bytes.h"
#include "format/geometry.h"
#include "format/hash.h"

namespace allot::format {
namespace {

constexpr std::uint8_t kind_mask = 0x07;
constexpr std::uint8_t extended_flag = 0x08;
constexpr std::uint8_t pinned_flag = 0x10;
constexpr std::uint8_t complete_flag = 0x20;
constexpr std::uint8_t unused_flags = 0xC0;

std::uint32_t header_check(std::string_view header, std::uint64_t seed) {
  return static_cast<std::uint32_t>(hash(header.substr(4), seed));
}

bool sizes_suit_kind(const RecordHeader& header) {
  if (header.key_size > max_key_size || header.metadata_size > max_metadata_size ||
      header.value_size > max_part_size) {
    return false;
  }
  switch (header.attributes.kind) {
    case RecordKind::object:
      return header.key_size > 0;
    case RecordKind::head:
      return header.key_size > 0 && header.value_size == 0;
    case RecordKind::part:
    case RecordKind::journal:
      return header.key_size == 0 && header.metadata_size == 0 && header.value_size > 0;
    default:
      return false;
  }
}

// Everything but the checksums. Returns the size of the header, or 0 if it cannot be one.
std::uint32_t parse_header(std::string_view bytes, RecordHeader& header) {
  if (bytes.size() < record_header_size) return 0;
  const char* at = bytes.data();
  Attributes& attributes = header.attributes;
  const std::optional<bool> extended = decode_type(load<std::uint8_t>(at + 4), attributes);
  if (!extended) return 0;
  attributes.requests = load<std::uint8_t>(at + 5);
  attributes.cost = load<std::uint16_t>(at + 6);
  header.key_size = load<std::uint16_t>(at + 8);
  header.metadata_size = load<std::uint16_t>(at + 10);
  header.value_size = load<std::uint32_t>(at + 12);
  if (!sizes_suit_kind(header)) return 0;
  attributes.directory = load<DirectoryId>(at + 16);
  attributes.updated = load<std::uint32_t>(at + 20);
  attributes.version = load<Version>(at + 24);

  const std::uint32_t size = record_header_size + (*extended ? extension_size : 0);
  if (bytes.size() < size) return 0;
  if (*extended && !decode_extension(at + record_header_size, attributes)) return 0;
  const std::uint32_t unpadded = size + header.key_size + header.metadata_size + header.value_size;
  header.size = (unpadded + record_alignment - 1) / record_alignment * record_alignment;
  return size;
}

Record slice_record(const RecordHeader& header, std::string_view bytes) {
  Record record{header.attributes};
  Cursor in(bytes.substr(record.header_size()));
  record.key = in.take(header.key_size);
  record.metadata = in.take(header.metadata_size);
  record.value = in.take(header.value_size);
  return record;
}

}  // namespace

std::uint8_t encode_type(const Attributes& attributes) {
  return raw(attributes.kind) | (attributes.extended() ? extended_flag : 0) |
         (attributes.pinned ? pinned_flag : 0) | (attributes.complete ? complete_flag : 0);
}

std::optional<bool> decode_type(std::uint8_t type, Attributes& attributes) {
  if ((type & unused_flags) != 0 || (type & kind_mask) > raw(RecordKind::journal)) {
    return std::nullopt;
  }
  attributes.kind = static_cast<RecordKind>(type & kind_mask);
  attributes.pinned = (type & pinned_flag) != 0;
  attributes.complete = (type & complete_flag) != 0;
  return (type & extended_flag) != 0;
}

bool decode_extension(const char* at, Attributes& attributes) {
  attributes.position = load<std::uint64_t>(at);
  attributes.expires = load<std::uint64_t>(at + 8);
  return attributes.extended() && attributes.position <= max_object_size;
}

std::uint16_t encode_cost(double cost) {
  const auto single = static_cast<float>(std::clamp(cost, 0.0, 1e38));
  return static_cast<std::uint16_t>(std::bit_cast<std::uint32_t>(single) >> 16);
}

double decode_cost(std::uint16_t code) {
  constexpr std::uint16_t infinity = 0x7F80;
  return code < infinity ? std::bit_cast<float>(std::uint32_t{code} << 16) : 1;
}

std::uint64_t body_hash(const Record& record) {
  return hash(record.value, hash(record.metadata, hash(record.key, 0)));
}

void encode_record_header(StoreId store_id, Place place, const Record& record,
                          std::uint64_t body_hash, char* out) {
  const Attributes& attributes = record.attributes;
  const std::uint64_t seed = place_seed(store_id, place);
  store(out + 4, encode_type(attributes));
  store(out + 5, attributes.requests);
  store(out + 6, attributes.cost);
  store(out + 8, static_cast<std::uint16_t>(record.key.size()));
  store(out + 10, static_cast<std::uint16_t>(record.metadata.size()));
  store(out + 12, static_cast<std::uint32_t>(record.value.size()));
  store(out + 16, attributes.directory);
  store(out + 20, attributes.updated);
  store(out + 24, attributes.version);
  store(out + 32, body_hash ^ seed);
  if (attributes.extended()) {
    store(out + 40, attributes.position);
    store(out + 48, attributes.expires);
  }
  store(out, header_check({out, record.header_size()}, seed));
}

std::optional<RecordHeader> decode_record_header(StoreId store, Place place,
                                                 std::string_view bytes) {
  RecordHeader header;
  const std::uint32_t size = parse_header(bytes, header);
  if (size == 0) return std::nullopt;
  const std::uint64_t seed = place_seed(store, place);
  if (load<std::uint32_t>(bytes.data()) != header_check(bytes.substr(0, size), seed)) {
    return std::nullopt;
  }
  header.body_hash = load<std::uint64_t>(bytes.data() + 32) ^ seed;
  return header;
}

std::optional<Record> decode_record_body(const RecordHeader& header, std::string_view bytes) {
  if (bytes.size() < header.size) return std::nullopt;
  const Record record = slice_record(header, bytes);
  if (body_hash(record) != header.body_hash) return std::nullopt;
  return record;
}

std::optional<Record> decode_record(StoreId store, Place place, std::string_view bytes) {
  const std::optional<RecordHeader> header = decode_record_header(store, place, bytes);
  return header ? decode_record_body(*header, bytes) : std::nullopt;
}

Record view_checked_record(std::string_view bytes) {
  RecordHeader header;
  parse_header(bytes, header);
  return slice_record(header, bytes);
}

std::uint64_t record_hash(StoreId store, const Record& record) {
  const Attributes& attributes = record.attributes;
  return attributes.kind == RecordKind::part
             ? part_hash(store, attributes.version, attributes.position)
             : key_hash(store, attributes.directory, record.key);
}

}  // namespace allot::format
