#include "format/summary.h"

#include <string>

#include "format/geometry.h"
#include "mend.h"
#include "target.h"

namespace allot::fuzz {
namespace {

void check_summary(std::string_view bytes) {
  constexpr std::uint32_t extent_size = 1 << 20;
  const format::ExtentHeader header{.generation = sample_place.generation};
  const auto summary = decode_summary(sample_store, header, extent_size, bytes);
  if (!summary) return;
  require(summary->data_end < extent_size, "its records stop inside the extent");
  std::uint32_t end = header.first_record();
  format::SummaryEntries again(end);
  for (const format::SummaryEntry& entry : summary->entries) {
    require(entry.offset >= end && entry.offset < summary->data_end, "its entries are in order");
    require(entry.size <= format::max_record_size, "an entry is no larger than a record");
    end = entry.offset + entry.size;
    again.append(entry);
  }
  require(again.decode() == summary->entries, "its entries survive being encoded again");
}

}  // namespace

void fuzz_one(std::string_view input) {
  check_summary(input);
  std::string mended(input);
  mend_summary(sample_store, sample_place.generation, mended);
  check_summary(mended);
}

}  // namespace allot::fuzz
