#include "format/extent_header.h"

#include <string>

#include "format/geometry.h"
#include "mend.h"
#include "target.h"

namespace allot::fuzz {
namespace {

void check_extent_header(std::string_view bytes) {
  const auto header = format::decode_extent_header(sample_store, sample_extent, bytes);
  if (!header) return;
  require(header->carried < format::max_record_size, "it carries less than a record");
  const std::string encoded = encode_extent_header(sample_store, sample_extent, *header);
  require(format::decode_extent_header(sample_store, sample_extent, encoded) == header,
          "it survives being encoded again");
  require(!format::decode_extent_header(sample_store, format::ExtentId{}, encoded),
          "it is sound in no other extent");
}

}  // namespace

void fuzz_one(std::string_view input) {
  check_extent_header(input);
  std::string mended(input);
  mend_extent_header(sample_store, mended);
  check_extent_header(mended);
}

}  // namespace allot::fuzz
