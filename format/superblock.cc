#include "format/superblock.h"

#include "format/bytes.h"
#include "format/hash.h"

namespace allot::format {
namespace {

constexpr std::string_view superblock_magic = "\211allot\r\n";
constexpr std::size_t superblock_checked_size = superblock_size - 8;

}  // namespace

std::string encode_superblock(const Superblock& superblock) {
  std::string out(superblock_magic);
  append(out, superblock.version);
  append(out, superblock.geometry.extent_size);
  append(out, superblock.must_understand);
  append(out, superblock.may_ignore);
  append(out, superblock.store);
  append(out, superblock.geometry.capacity);
  append(out, superblock.updates);
  append(out, superblock.sequence_limit);
  append(out, superblock.journal_serial);
  append<std::uint64_t>(out, superblock.objects_at_close ? *superblock.objects_at_close + 1 : 0);
  out.resize(superblock_checked_size);
  append(out, hash(out, 0));
  return out;
}

DecodedSuperblock decode_superblock(std::string_view bytes) {
  if (!bytes.starts_with(superblock_magic)) return {};
  if (bytes.size() < superblock_size || load<std::uint64_t>(&bytes[superblock_checked_size]) !=
                                            hash(bytes.substr(0, superblock_checked_size), 0)) {
    return {SuperblockState::damaged, {}};
  }
  Cursor in(bytes.substr(superblock_magic.size()));
  Superblock superblock;
  superblock.version = in.next<std::uint32_t>();
  superblock.geometry.extent_size = in.next<std::uint32_t>();
  superblock.must_understand = in.next<std::uint64_t>();
  superblock.may_ignore = in.next<std::uint64_t>();
  superblock.store = in.next<StoreId>();
  superblock.geometry.capacity = in.next<std::uint64_t>();
  superblock.updates = in.next<std::uint64_t>();
  superblock.sequence_limit = in.next<std::uint64_t>();
  superblock.journal_serial = in.next<std::uint64_t>();
  if (const auto closed = in.next<std::uint64_t>()) superblock.objects_at_close = closed - 1;

  if (superblock.version > format_version || (superblock.must_understand & ~has_drops) != 0) {
    return {SuperblockState::unsupported, superblock};
  }
  if (superblock.version == 0 || !superblock.geometry.valid()) {
    return {SuperblockState::damaged, {}};
  }
  return {SuperblockState::sound, superblock};
}

}  // namespace allot::format
