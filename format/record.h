// One checksummed entry of a log.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "format/ids.h"

namespace allot::format {

inline constexpr std::uint32_t record_alignment = 8;
inline constexpr std::uint32_t long_header_size = 40;
/// The position and the expiry, where a long header has them.
inline constexpr std::uint32_t extension_size = 16;
/// Of either form.
inline constexpr std::uint32_t max_header_size = long_header_size + extension_size;
inline constexpr std::uint32_t usual_short_header_size = 26;
inline constexpr std::uint32_t min_record_size = 24;
inline constexpr std::uint32_t max_key_size = 8 << 10;
inline constexpr std::uint32_t max_metadata_size = 16 << 10;
inline constexpr std::uint64_t max_object_size = std::uint64_t{1} << 40;

enum class RecordKind : std::uint8_t {
  gap = 0,      ///< In summaries of version 1 only: bytes that hold no record.
  object = 1,   ///< A whole small object.
  head = 2,     ///< The key, metadata and size of an object that is held in parts.
  part = 3,     ///< Bytes of such an object. Its version ties it to the head.
  journal = 4,  ///< See journal.h.
};

/// What a record and its summary entry both say.
struct Attributes {
  RecordKind kind = RecordKind::object;
  bool pinned = false;
  /// A head that was written after all of its parts.
  bool complete = false;
  /// A hint for the policy: the code of how often it had been asked for.
  std::uint8_t requests = 0;
  /// See encode_cost.
  std::uint16_t cost = 0;
  DirectoryId directory{};
  Version version{};
  /// Seconds since 1970.
  std::uint32_t updated = 0;
  /// For a head, the object's size. For a part, its number.
  std::uint64_t position = 0;
  /// Milliseconds since 1970, or 0 for never.
  std::uint64_t expires = 0;

  [[nodiscard]] bool extended() const { return position != 0 || expires != 0; }
  bool operator==(const Attributes&) const = default;
};

/// The byte that holds the kind and the flags, in long headers and in summaries.
std::uint8_t encode_type(const Attributes& attributes);
/// Whether an extension follows; none if the byte is not valid.
std::optional<bool> decode_type(std::uint8_t type, Attributes& attributes);
/// Reads extension_size bytes. False if they are not valid.
bool decode_extension(const char* at, Attributes& attributes);

/// The upper half of an IEEE 754 single: three digits over any range.
std::uint16_t encode_cost(double cost);
double decode_cost(std::uint16_t code);
/// The code of 1.
inline constexpr std::uint16_t usual_cost = 0x3F80;

struct Record {
  Attributes attributes;
  std::string_view key{};
  std::string_view metadata{};
  std::string_view value{};

  /// Version 1 gave objects a long header too. They keep it, so that moving one leaves its size.
  bool keeps_long_header = false;

  [[nodiscard]] bool has_short_header() const {
    return attributes.kind == RecordKind::object && !keeps_long_header;
  }
  [[nodiscard]] std::uint32_t header_size() const;
  /// With its header and padding.
  [[nodiscard]] std::uint64_t size() const {
    const std::uint64_t bytes = header_size() + key.size() + metadata.size() + value.size();
    return (bytes + record_alignment - 1) / record_alignment * record_alignment;
  }
};

/// It does not depend on the place, so it can be worked out before a log is locked.
std::uint64_t body_hash(const Record& record);

/// Writes record.header_size() bytes. The key, metadata, value and zero padding follow them.
void encode_record_header(StoreId store, Place place, const Record& record, std::uint64_t body_hash,
                          char* out);

struct RecordHeader {
  Attributes attributes;
  std::uint32_t key_size = 0;
  std::uint32_t metadata_size = 0;
  std::uint32_t value_size = 0;
  std::uint32_t header_size = 0;
  bool is_short = false;
  /// Of the whole record: at most max_record_size.
  std::uint32_t size = 0;
  std::uint64_t body_hash = 0;
};

/// Unchecked, and without `body_hash`.
std::optional<RecordHeader> parse_record_header(std::string_view bytes);
/// None unless `bytes` starts with a header that was written at this place.
std::optional<RecordHeader> decode_record_header(StoreId store, Place place,
                                                 std::string_view bytes);
/// Checks the body too. `bytes` starts at the header, and the result points into it.
std::optional<Record> decode_record_body(const RecordHeader& header, std::string_view bytes);
std::optional<Record> decode_record(StoreId store, Place place, std::string_view bytes);
/// For bytes that decode_record has accepted before and that have stayed in RAM since.
Record view_checked_record(std::string_view bytes);

/// What the index and the summaries know this record by.
std::uint64_t record_hash(StoreId store, const Record& record);

}  // namespace allot::format
