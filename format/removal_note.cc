#include "format/removal_note.h"

#include "format/bytes.h"
#include "format/hash.h"

namespace allot::format {
namespace {

constexpr std::string_view removals_magic = "aREMOVAL";
constexpr std::size_t note_checked_size = removal_note_size - 8;

EncodedNote with_checksum(EncodedNote bytes, std::uint64_t seed) {
  store(&bytes[note_checked_size], hash({bytes.data(), note_checked_size}, seed));
  return bytes;
}

bool has_checksum(std::string_view bytes, std::uint64_t seed) {
  return bytes.size() >= removal_note_size && load<std::uint64_t>(&bytes[note_checked_size]) ==
                                                  hash(bytes.substr(0, note_checked_size), seed);
}

}  // namespace

EncodedNote encode_removals_header(StoreId store_id, WriterId writer) {
  EncodedNote bytes{};
  removals_magic.copy(bytes.data(), removals_magic.size());
  store(&bytes[8], writer);
  return with_checksum(bytes, raw(store_id));
}

std::optional<WriterId> decode_removals_header(StoreId store_id, std::string_view bytes) {
  if (!bytes.starts_with(removals_magic) || !has_checksum(bytes, raw(store_id)))
    return std::nullopt;
  return load<WriterId>(&bytes[8]);
}

EncodedNote encode_removal_note(WriterId writer, const RemovalNote& note) {
  EncodedNote bytes{};
  store(&bytes[0], note.place.generation);
  store(&bytes[8], note.moved_to.generation);
  store(&bytes[16], note.place.offset);
  store(&bytes[20], note.moved_to.offset);
  return with_checksum(bytes, raw(writer));
}

std::optional<RemovalNote> decode_removal_note(WriterId writer, std::string_view bytes) {
  if (!has_checksum(bytes, raw(writer))) return std::nullopt;
  return RemovalNote{{load<Generation>(&bytes[0]), load<std::uint32_t>(&bytes[16])},
                     {load<Generation>(&bytes[8]), load<std::uint32_t>(&bytes[20])}};
}

}  // namespace allot::format
