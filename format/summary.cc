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

std::optional<SummaryEntry> next_summary_entry(Cursor& in) {
  const std::string_view bytes = in.take(summary_entry_size);
  if (bytes.empty()) return std::nullopt;
  const char* at = bytes.data();
  SummaryEntry entry;
  Attributes& attributes = entry.attributes;
  const std::optional<bool> extended = decode_type(load<std::uint8_t>(at), attributes);
  if (!extended || attributes.kind == RecordKind::journal) return std::nullopt;
  attributes.requests = load<std::uint8_t>(at + 1);
  attributes.cost = load<std::uint16_t>(at + 2);
  entry.size = load<std::uint32_t>(at + 4);
  attributes.directory = load<DirectoryId>(at + 8);
  attributes.updated = load<std::uint32_t>(at + 12);
  attributes.version = load<Version>(at + 16);
  entry.hash = load<std::uint64_t>(at + 24);
  if (*extended) {
    const std::string_view extension = in.take(extension_size);
    if (extension.empty() || !decode_extension(extension.data(), attributes)) return std::nullopt;
  }
  const bool size_suits = attributes.kind == RecordKind::gap
                              ? entry.size <= max_extent_size
                              : entry.size > record_header_size && entry.size <= max_record_size;
  if (!size_suits || entry.size % record_alignment != 0) return std::nullopt;
  return entry;
}

}  // namespace

void append_summary_entry(std::string& entries, const SummaryEntry& entry) {
  const Attributes& attributes = entry.attributes;
  std::array<char, summary_entry_size + extension_size> bytes;
  char* at = bytes.data();
  store(at, encode_type(attributes));
  store(at + 1, attributes.requests);
  store(at + 2, attributes.cost);
  store(at + 4, entry.size);
  store(at + 8, attributes.directory);
  store(at + 12, attributes.updated);
  store(at + 16, attributes.version);
  store(at + 24, entry.hash);
  store(at + 32, attributes.position);
  store(at + 40, attributes.expires);
  entries.append(at, encoded_entry_size(attributes));
}

std::string encode_summary(StoreId store, Generation generation, std::string entries,
                           std::uint32_t data_end) {
  append(entries, static_cast<std::uint32_t>(entries.size()));
  append(entries, data_end);
  append(entries, generation);
  append(entries, summary_checksum(store, generation, entries));
  return entries;
}

Generation generation_in_trailer(std::string_view trailer) { return load<Generation>(&trailer[8]); }

std::optional<SummaryTrailer> decode_summary_trailer(Generation generation,
                                                     std::uint32_t extent_size,
                                                     std::string_view bytes) {
  if (bytes.size() < summary_trailer_size) return std::nullopt;
  Cursor in(bytes.substr(bytes.size() - summary_trailer_size));
  SummaryTrailer trailer;
  trailer.entries_size = in.next<std::uint32_t>();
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
  auto entries =
      decode_summary_entries(bytes.substr(0, trailer->entries_size), header.first_record());
  if (!entries || (!entries->empty() && entries->back().offset >= trailer->data_end)) {
    return std::nullopt;
  }
  return Summary{std::move(*entries), trailer->data_end};
}

std::optional<std::vector<SummaryEntry>> decode_summary_entries(std::string_view entries,
                                                                std::uint32_t offset) {
  std::vector<SummaryEntry> decoded;
  decoded.reserve(entries.size() / summary_entry_size);
  for (Cursor in(entries); in.remaining() > 0;) {
    std::optional<SummaryEntry> entry = next_summary_entry(in);
    if (!entry || offset >= max_extent_size) return std::nullopt;
    entry->offset = offset;
    offset += entry->size;
    if (entry->attributes.kind != RecordKind::gap) decoded.push_back(*entry);
  }
  return decoded;
}

}  // namespace allot::format
