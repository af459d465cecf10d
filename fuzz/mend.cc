#include "mend.h"

#include "format/bytes.h"
#include "format/hash.h"
#include "format/record.h"
#include "format/summary.h"
#include "format/superblock.h"

namespace allot::fuzz {
namespace {

void end_with_checksum(std::span<char> block, std::uint64_t seed) {
  const std::size_t checked = block.size() - 8;
  format::store(&block[checked], format::hash({block.data(), checked}, seed));
}

}  // namespace

void mend_superblock(std::span<char> bytes) {
  if (bytes.size() < format::superblock_size) return;
  end_with_checksum(bytes.first(format::superblock_size), 0);
}

void mend_extent_header(format::StoreId store, std::span<char> bytes) {
  if (bytes.size() < format::extent_header_size) return;
  end_with_checksum(bytes.first(format::extent_header_size / 2), raw(store));
}

void mend_record(format::StoreId store, format::Place place, std::span<char> bytes) {
  if (bytes.size() < format::record_header_size) return;
  const bool extended = (bytes[4] & 0x08) != 0;
  const std::size_t size = format::record_header_size + (extended ? format::extension_size : 0);
  if (bytes.size() < size) return;

  format::Cursor body({bytes.data() + size, bytes.size() - size});
  format::Record record{};
  record.key = body.take(format::load<std::uint16_t>(&bytes[8]));
  record.metadata = body.take(format::load<std::uint16_t>(&bytes[10]));
  record.value = body.take(format::load<std::uint32_t>(&bytes[12]));
  const std::uint64_t seed = format::place_seed(store, place);
  format::store(&bytes[32], format::body_hash(record) ^ seed);
  format::store(bytes.data(),
                static_cast<std::uint32_t>(format::hash({&bytes[4], size - 4}, seed)));
}

void mend_summary(format::StoreId store, format::Generation generation, std::span<char> bytes) {
  if (bytes.size() < format::summary_trailer_size) return;
  const std::size_t size =
      std::size_t{format::load<std::uint32_t>(bytes.last(format::summary_trailer_size).data())} +
      format::summary_trailer_size;
  if (size > bytes.size()) return;
  end_with_checksum(bytes.last(size), format::place_seed(store, {generation, 0}));
}

}  // namespace allot::fuzz
