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
  std::optional<format::RecordHeader> header =
      format::parse_record_header({bytes.data(), bytes.size()});
  if (!header) return;
  format::Cursor body({bytes.data() + header->header_size, bytes.size() - header->header_size});
  format::Record record{header->attributes};
  record.key = body.take(header->key_size);
  record.metadata = body.take(header->metadata_size);
  record.value = body.take(header->value_size);
  record.keeps_long_header = !header->is_short;
  if (!body.overran()) encode_record_header(store, place, record, body_hash(record), bytes.data());
}

void mend_summary(format::StoreId store, format::Generation generation, std::span<char> bytes) {
  if (bytes.size() < format::summary_trailer_size) return;
  const std::size_t size =
      std::size_t{format::load<std::uint32_t>(bytes.last(format::summary_trailer_size).data())} %
          (1U << 24) +
      format::summary_trailer_size;
  if (size > bytes.size()) return;
  end_with_checksum(bytes.last(size), format::place_seed(store, {generation, 0}));
}

}  // namespace allot::fuzz
