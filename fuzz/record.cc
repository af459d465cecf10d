#include "format/record.h"

#include <cmath>
#include <string>

#include "format/geometry.h"
#include "mend.h"
#include "target.h"

namespace allot::fuzz {
namespace {

void check_record(std::string_view bytes) {
  const auto record = format::decode_record(sample_store, sample_place, bytes);
  if (!record) return;
  require(record->size() <= format::max_record_size && record->size() <= bytes.size(),
          "its size is within its limits");
  require(std::isfinite(format::decode_cost(record->attributes.cost)), "its cost is a number");
  require(record_hash(sample_store, format::view_checked_record(bytes)) ==
              record_hash(sample_store, *record),
          "it reads the same without its checks");
  std::string header(record->header_size(), '\0');
  encode_record_header(sample_store, sample_place, *record, body_hash(*record), header.data());
  require(bytes.starts_with(header), "it encodes to the same bytes");
  require(!format::decode_record(sample_store, {sample_place.generation, 0}, bytes),
          "it is sound in no other place");
}

}  // namespace

void fuzz_one(std::string_view input) {
  check_record(input);
  std::string mended(input);
  mend_record(sample_store, sample_place, mended);
  check_record(mended);
}

}  // namespace allot::fuzz
