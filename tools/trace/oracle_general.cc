// Each record is 24 little-endian bytes: u32 seconds, u64 object, u32 size, and as an i64 the
// number of the next request for that object.

#include <fmt/format.h>

#include <limits>

#include "format/bytes.h"
#include "trace/formats.h"

namespace allot::trace {
namespace {

constexpr std::size_t oracle_record_size = 24;

}  // namespace

// The format has no magic, but no text in any encoding has such numbers at every 24th byte.
bool is_oracle_general(Input& input) {
  constexpr std::size_t sample_size = 64 * oracle_record_size;
  auto sample = input.peek(sample_size).substr(0, sample_size);
  if (sample.size() < oracle_record_size) return false;
  bool all_zero = true;
  for (; sample.size() >= oracle_record_size; sample.remove_prefix(oracle_record_size)) {
    const auto next = format::load<std::int64_t>(&sample[16]);
    // -1 and the largest number stand for never, and -2 for not known.
    const bool is_mark =
        next == -1 || next == -2 || next == std::numeric_limits<std::int64_t>::max();
    if (!is_mark && (next < 0 || next > std::int64_t{1} << 35)) return false;
    all_zero = all_zero && next == 0 && format::load<std::uint32_t>(&sample[12]) == 0;
  }
  return !all_zero;
}

void read_oracle_general(Input& input, Sink& sink) {
  sink.require_no_column();
  for (std::uint64_t number = 1;; ++number) {
    const auto record = input.peek(oracle_record_size);
    if (record.empty()) return;
    if (record.size() < oracle_record_size) {
      sink.reject(number, fmt::format("the last record has {} of its 24 bytes", record.size()));
      return;
    }
    const auto key = std::to_string(format::load<std::uint64_t>(&record[4]));
    const Request request{
        .time = Time(std::chrono::seconds(format::load<std::uint32_t>(record.data()))),
        .directory = only_directory,
        .key = key,
        .size = format::load<std::uint32_t>(&record[12])};
    input.consume(oracle_record_size);
    // libCacheSim skips these too, so both count the same requests.
    const auto problem = request.size == 0 ? "the size is 0" : sink.offer(request);
    if (!problem.empty()) sink.skip(number, problem);
  }
}

}  // namespace allot::trace
