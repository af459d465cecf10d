#include "format/superblock.h"

#include <string>

#include "format/bytes.h"
#include "format/hash.h"
#include "format/ledger.h"
#include "mend.h"
#include "target.h"

namespace allot::fuzz {
namespace {

void check_superblock(std::string_view bytes) {
  const auto [state, superblock] = format::decode_superblock(bytes);
  if (state != format::SuperblockState::sound) return;
  const format::Geometry& geometry = superblock.geometry;
  require(geometry.extents() >= format::min_extents && geometry.extents() <= format::max_extents,
          "the number of extents is within its limits");
  require(geometry.offset_of(format::ExtentId{geometry.extents()}) <= geometry.capacity,
          "the last extent ends within the capacity");
  require(geometry.part_size() < geometry.largest_record(), "a part fits a record");
  require(format::decode_superblock(encode_superblock(superblock)).superblock == superblock,
          "it survives being encoded again");
}

// It has the size of a superblock, and lies between the two.
void check_ledger(std::string bytes) {
  (void)format::decode_ledger(sample_store, bytes);
  bytes.resize(format::ledger_size - 8);
  format::append(bytes, format::hash(bytes, raw(sample_store)));
  const auto ledger = format::decode_ledger(sample_store, bytes);
  require(!ledger || decode_ledger(sample_store, encode_ledger(sample_store, *ledger)) == ledger,
          "it survives being encoded again");
}

}  // namespace

void fuzz_one(std::string_view input) {
  check_superblock(input);
  std::string mended(input);
  mend_superblock(mended);
  check_superblock(mended);
  check_ledger(std::string(input));
}

}  // namespace allot::fuzz
