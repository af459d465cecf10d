#include "format/summary.h"

#include <array>

#include "format/bytes.h"
#include "format/geometry.h"
#include "format/hash.h"

namespace allot::format {
namespace {

std::uint64_t summary_checksum(StoreId store, Generation generation, std::string_view checked) {
  return hash(checked, place_seed(store, {generation, 0}));
}

constexpr std::uint32_t entries_size_bits = 24;
constexpr std::uint32_t version1_entry_size = 32;

// What an entry has, beside its size, version and hash.
constexpr std::uint8_t new_type = 0x01;
constexpr std::uint8_t new_requests = 0x02;
constexpr std::uint8_t new_cost = 0x04;
constexpr std::uint8_t new_directory = 0x08;
constexpr std::uint8_t new_updated = 0x10;
constexpr std::uint8_t new_position = 0x20;
constexpr std::uint8_t new_expiry = 0x40;
constexpr std::uint8_t after_gap = 0x80;

std::uint8_t type_of(const Attributes& attributes) {
  return encode_type({attributes.kind, attributes.pinned, attributes.complete});
}

// These two read the entry after `entry` into it. Its offset starts as the end of the one before.

bool next_entry(Cursor& in, SummaryEntry& entry) {
  Attributes& attributes = entry.attributes;
  const auto has = in.next<std::uint8_t>();
  if ((has & new_type) != 0 && decode_type(in.next<std::uint8_t>(), attributes) != false)
    return false;
  if ((has & new_requests) != 0) attributes.requests = in.next<std::uint8_t>();
  if ((has & new_cost) != 0) attributes.cost = in.next<std::uint16_t>();
  if ((has & new_directory) != 0) attributes.directory = DirectoryId{in.next_varint32()};
  if ((has & new_updated) != 0)
    attributes.updated =
        static_cast<std::uint32_t>(add_difference(attributes.updated, in.next_varint()));
  if ((has & new_position) != 0)
    attributes.position = add_difference(attributes.position, in.next_varint());
  if ((has & new_expiry) != 0)
    attributes.expires = add_difference(attributes.expires, in.next_varint());
  const std::uint64_t gap = (has & after_gap) != 0 ? in.next_varint() : 0;
  const std::uint64_t size = in.next_varint();
  attributes.version = Version{add_difference(raw(attributes.version), in.next_varint())};
  entry.hash = in.next<std::uint64_t>();
  entry.offset += static_cast<std::uint32_t>(gap) * record_alignment;
  entry.size = static_cast<std::uint32_t>(size) * record_alignment;
  return !in.overran() && std::max(gap, size) <= max_extent_size &&
         attributes.kind != RecordKind::gap && attributes.position <= max_object_size;
}

bool next_version1_entry(Cursor& in, SummaryEntry& entry) {
  const std::string_view bytes = in.take(version1_entry_size);
  if (bytes.empty()) return false;
  const char* at = bytes.data();
  Attributes& attributes = entry.attributes = {};
  const std::optional<bool> extended = decode_type(load<std::uint8_t>(at), attributes);
  if (!extended) return false;
  attributes.requests = load<std::uint8_t>(at + 1);
  attributes.cost = load<std::uint16_t>(at + 2);
  entry.size = load<std::uint32_t>(at + 4);
  attributes.directory = load<DirectoryId>(at + 8);
  attributes.updated = load<std::uint32_t>(at + 12);
  attributes.version = load<Version>(at + 16);
  entry.hash = load<std::uint64_t>(at + 24);
  if (!*extended) return true;
  const std::string_view extension = in.take(extension_size);
  return !extension.empty() && decode_extension(extension.data(), attributes);
}

template <auto next>
std::optional<std::vector<SummaryEntry>> decode_entries(std::string_view bytes,
                                                        std::uint32_t first_offset,
                                                        std::size_t expected) {
  std::vector<SummaryEntry> decoded;
  decoded.reserve(expected);
  SummaryEntry entry{.attributes = {}, .offset = first_offset};
  for (Cursor in(bytes); in.remaining() > 0; entry.offset += entry.size) {
    if (!next(in, entry) || entry.offset >= max_extent_size || entry.size > max_extent_size ||
        entry.size % record_alignment != 0)
      return std::nullopt;
    if (entry.attributes.kind == RecordKind::gap) continue;
    if (entry.attributes.kind == RecordKind::journal || entry.size < min_record_size ||
        entry.size > max_record_size)
      return std::nullopt;
    decoded.push_back(entry);
  }
  return decoded;
}

}  // namespace

void SummaryEntries::reserve_one() {
  if (bytes_.capacity() - bytes_.size() < max_entry_size)
    bytes_.reserve(2 * bytes_.size() + max_entry_size);
}

std::size_t SummaryEntries::encode_next(const SummaryEntry& entry, Encoded& bytes) const {
  const Attributes& now = entry.attributes;
  std::uint8_t has = 0;
  char* at = bytes.data() + 1;
  const auto fixed = [&](std::uint8_t flag, auto value, auto before) {
    if (value == before) return;
    has |= flag;
    store(at, value);
    at += sizeof value;
  };
  const auto varint = [&](std::uint8_t flag, bool is_needed, std::uint64_t value) {
    if (!is_needed) return;
    has |= flag;
    at = store_varint(at, value);
  };
  fixed(new_type, type_of(now), type_of(last_));
  fixed(new_requests, now.requests, last_.requests);
  fixed(new_cost, now.cost, last_.cost);
  varint(new_directory, now.directory != last_.directory, raw(now.directory));
  varint(new_updated, now.updated != last_.updated, difference(now.updated, last_.updated));
  varint(new_position, now.position != last_.position, difference(now.position, last_.position));
  varint(new_expiry, now.expires != last_.expires, difference(now.expires, last_.expires));
  varint(after_gap, entry.offset != end_, (entry.offset - end_) / record_alignment);
  at = store_varint(at, entry.size / record_alignment);
  at = store_varint(at, difference(raw(now.version), raw(last_.version)));
  store(at, entry.hash);
  store(bytes.data(), has);
  return static_cast<std::size_t>(at - bytes.data()) + sizeof entry.hash;
}

std::size_t SummaryEntries::size_of(const SummaryEntry& entry) const {
  Encoded bytes;
  return encode_next(entry, bytes);
}

void SummaryEntries::append(const SummaryEntry& entry) {
  Encoded bytes;
  bytes_.append(bytes.data(), encode_next(entry, bytes));
  last_ = entry.attributes;
  end_ = entry.offset + entry.size;
  ++count_;
}

std::vector<SummaryEntry> SummaryEntries::decode() const {
  return decode_entries<next_entry>(bytes_, first_offset_, count_)
      .value_or(std::vector<SummaryEntry>());
}

std::string SummaryEntries::encode(StoreId store, Generation generation,
                                   std::uint32_t data_end) const {
  const auto size = static_cast<std::uint32_t>(bytes_.size());
  const std::uint32_t mean = count_ == 0 ? 1 : (size + count_ - 1) / count_;
  std::string out;
  out.reserve(size + summary_trailer_size);
  out += bytes_;
  format::append(out, size | mean << entries_size_bits);
  format::append(out, data_end);
  format::append(out, generation);
  format::append(out, summary_checksum(store, generation, out));
  return out;
}

std::uint32_t SummaryTrailer::about_how_many() const {
  return entries_size / (mean_entry_size == 0
                             ? version1_entry_size
                             : std::max<std::uint32_t>(mean_entry_size, usual_entry_size - 1));
}

Generation generation_in_trailer(std::string_view trailer) { return load<Generation>(&trailer[8]); }

std::optional<SummaryTrailer> decode_summary_trailer(Generation generation,
                                                     std::uint32_t extent_size,
                                                     std::string_view bytes) {
  if (bytes.size() < summary_trailer_size) return std::nullopt;
  Cursor in(bytes.substr(bytes.size() - summary_trailer_size));
  SummaryTrailer trailer;
  const auto sizes = in.next<std::uint32_t>();
  trailer.entries_size = sizes % (1U << entries_size_bits);
  trailer.mean_entry_size = static_cast<std::uint8_t>(sizes >> entries_size_bits);
  trailer.data_end = in.next<std::uint32_t>();
  const std::uint64_t used =
      std::uint64_t{trailer.data_end} + trailer.entries_size + summary_trailer_size;
  if (in.next<Generation>() != generation || used > extent_size) return std::nullopt;
  return trailer;
}

std::optional<Summary> decode_summary(StoreId store, const ExtentHeader& header,
                                      std::uint32_t extent_size, std::string_view bytes) {
  const auto trailer = decode_summary_trailer(header.generation, extent_size, bytes);
  if (!trailer || bytes.size() < trailer->summary_size()) return std::nullopt;
  bytes.remove_prefix(bytes.size() - trailer->summary_size());
  const std::string_view checked = bytes.substr(0, bytes.size() - 8);
  if (load<std::uint64_t>(&bytes[checked.size()]) !=
      summary_checksum(store, header.generation, checked)) {
    return std::nullopt;
  }
  const auto decode = trailer->mean_entry_size == 0 ? decode_entries<next_version1_entry>
                                                    : decode_entries<next_entry>;
  // The estimate may be a tenth short.
  auto entries = decode(bytes.substr(0, trailer->entries_size), header.first_record(),
                        trailer->about_how_many() * 11 / 10);
  if (!entries || (!entries->empty() && entries->back().offset >= trailer->data_end)) {
    return std::nullopt;
  }
  return Summary{std::move(*entries), trailer->data_end};
}

}  // namespace allot::format
