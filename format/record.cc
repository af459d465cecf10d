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

// The type of a short header. It has `pinned_flag` too.
constexpr std::uint8_t short_object = 0x41;
constexpr std::uint8_t expiry_flag = 0x08;
constexpr std::uint8_t metadata_flag = 0x20;
constexpr std::uint8_t cost_flag = 0x80;
constexpr std::uint8_t short_flags = pinned_flag | expiry_flag | metadata_flag | cost_flag;
constexpr std::uint32_t short_fixed_size = 18;

std::uint64_t lifetime_of(const Attributes& attributes) {
  return difference(attributes.expires, std::uint64_t{attributes.updated} * 1000);
}

std::uint32_t short_header_size(const Attributes& attributes, std::size_t key_size,
                                std::size_t metadata_size, std::size_t value_size) {
  return short_fixed_size + varint_size(key_size) + varint_size(value_size) +
         varint_size(raw(attributes.directory)) + varint_size(raw(attributes.version)) +
         (attributes.expires != 0 ? varint_size(lifetime_of(attributes)) : 0) +
         (metadata_size > 0 ? varint_size(metadata_size) : 0) +
         (attributes.cost != usual_cost ? 2 : 0);
}

std::size_t body_check_offset(bool is_short) { return is_short ? 6 : 32; }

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

// These two read all but the checksums, and return the size of the header, or 0 if it is none.

std::uint32_t parse_long_header(std::string_view bytes, RecordHeader& header) {
  if (bytes.size() < long_header_size) return 0;
  const char* at = bytes.data();
  Attributes& attributes = header.attributes;
  const std::optional<bool> extended = decode_type(load<std::uint8_t>(at + 4), attributes);
  if (!extended) return 0;
  attributes.cost = load<std::uint16_t>(at + 6);
  header.key_size = load<std::uint16_t>(at + 8);
  header.metadata_size = load<std::uint16_t>(at + 10);
  header.value_size = load<std::uint32_t>(at + 12);
  attributes.directory = load<DirectoryId>(at + 16);
  attributes.updated = load<std::uint32_t>(at + 20);
  attributes.version = load<Version>(at + 24);
  if (!*extended) return long_header_size;
  const bool is_sound =
      bytes.size() >= max_header_size && decode_extension(at + long_header_size, attributes);
  return is_sound ? max_header_size : 0;
}

std::uint32_t parse_short_header(std::string_view bytes, RecordHeader& header) {
  const auto type = load<std::uint8_t>(&bytes[4]);
  Attributes& attributes = header.attributes;
  attributes.pinned = (type & pinned_flag) != 0;
  attributes.updated = load<std::uint32_t>(&bytes[14]);
  Cursor in(bytes.substr(short_fixed_size));
  header.key_size = in.next_varint32();
  header.value_size = in.next_varint32();
  attributes.directory = DirectoryId{in.next_varint32()};
  attributes.version = Version{in.next_varint()};
  const bool expires = (type & expiry_flag) != 0;
  if (expires)
    attributes.expires = add_difference(std::uint64_t{attributes.updated} * 1000, in.next_varint());
  if ((type & metadata_flag) != 0) header.metadata_size = in.next_varint32();
  attributes.cost = (type & cost_flag) != 0 ? in.next<std::uint16_t>() : usual_cost;
  // A record has one encoding, or a copy of it would differ in size.
  const std::uint32_t size =
      short_header_size(attributes, header.key_size, header.metadata_size, header.value_size);
  return !in.overran() && size == bytes.size() - in.remaining() ? size : 0;
}

bool parse_header(std::string_view bytes, RecordHeader& header) {
  if (bytes.size() < min_record_size) return false;
  header.is_short = (load<std::uint8_t>(&bytes[4]) & ~short_flags) == short_object;
  header.attributes.requests = load<std::uint8_t>(&bytes[5]);
  header.header_size =
      header.is_short ? parse_short_header(bytes, header) : parse_long_header(bytes, header);
  if (header.header_size == 0 || !sizes_suit_kind(header)) return false;
  const std::uint32_t unpadded =
      header.header_size + header.key_size + header.metadata_size + header.value_size;
  header.size = (unpadded + record_alignment - 1) / record_alignment * record_alignment;
  return true;
}

// These two write all but the checksums and the hint, and return where the header ends.

char* encode_long_header(const Record& record, char* out) {
  const Attributes& attributes = record.attributes;
  store(out + 4, encode_type(attributes));
  store(out + 6, attributes.cost);
  store(out + 8, static_cast<std::uint16_t>(record.key.size()));
  store(out + 10, static_cast<std::uint16_t>(record.metadata.size()));
  store(out + 12, static_cast<std::uint32_t>(record.value.size()));
  store(out + 16, attributes.directory);
  store(out + 20, attributes.updated);
  store(out + 24, attributes.version);
  if (!attributes.extended()) return out + long_header_size;
  store(out + 40, attributes.position);
  store(out + 48, attributes.expires);
  return out + max_header_size;
}

char* encode_short_header(const Record& record, char* out) {
  const Attributes& attributes = record.attributes;
  std::uint8_t type = short_object | (attributes.pinned ? pinned_flag : 0);
  store(out + 14, attributes.updated);
  char* at = store_varint(out + short_fixed_size, record.key.size());
  at = store_varint(at, record.value.size());
  at = store_varint(at, raw(attributes.directory));
  at = store_varint(at, raw(attributes.version));
  if (attributes.expires != 0) {
    type |= expiry_flag;
    at = store_varint(at, lifetime_of(attributes));
  }
  if (!record.metadata.empty()) {
    type |= metadata_flag;
    at = store_varint(at, record.metadata.size());
  }
  if (attributes.cost != usual_cost) {
    type |= cost_flag;
    store(at, attributes.cost);
    at += sizeof attributes.cost;
  }
  store(out + 4, type);
  return at;
}

Record slice_record(const RecordHeader& header, std::string_view bytes) {
  Record record{header.attributes};
  record.keeps_long_header = !header.is_short;
  Cursor in(bytes.substr(header.header_size));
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

std::uint32_t Record::header_size() const {
  if (has_short_header())
    return short_header_size(attributes, key.size(), metadata.size(), value.size());
  return attributes.extended() ? max_header_size : long_header_size;
}

std::uint64_t body_hash(const Record& record) {
  return hash(record.value, hash(record.metadata, hash(record.key, 0)));
}

void encode_record_header(StoreId store_id, Place place, const Record& record,
                          std::uint64_t body_hash, char* out) {
  const std::uint64_t seed = place_seed(store_id, place);
  const bool is_short = record.has_short_header();
  const char* end = is_short ? encode_short_header(record, out) : encode_long_header(record, out);
  store(out + 5, record.attributes.requests);
  store(out + body_check_offset(is_short), body_hash ^ seed);
  store(out, header_check({out, end}, seed));
}

std::optional<RecordHeader> parse_record_header(std::string_view bytes) {
  RecordHeader header;
  return parse_header(bytes, header) ? std::optional(header) : std::nullopt;
}

std::optional<RecordHeader> decode_record_header(StoreId store, Place place,
                                                 std::string_view bytes) {
  RecordHeader header;
  if (!parse_header(bytes, header)) return std::nullopt;
  const std::uint64_t seed = place_seed(store, place);
  if (load<std::uint32_t>(bytes.data()) !=
      header_check(bytes.substr(0, header.header_size), seed)) {
    return std::nullopt;
  }
  header.body_hash = load<std::uint64_t>(&bytes[body_check_offset(header.is_short)]) ^ seed;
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
