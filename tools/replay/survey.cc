#include "replay/survey.h"

#include <allot/limits.h>
#include <xxhash.h>

#include <cmath>
#include <iterator>

#include "common/failure.h"

namespace allot::replay {
namespace {

constexpr std::size_t sampled_objects = 16384;

}  // namespace

void Survey::add(const trace::Request& request) {
  if (!directories_.contains(request.directory)) directories_.emplace(request.directory);
  if (directories_.size() > limits::max_directories) {
    throw common::Failure(
        "the trace has more than the limit of 100,000 directories; see --directory-by");
  }
  const Range range = request.range.value_or(Range{0, request.size});
  if (range.length == 0) return;  // A delete would hide the size of its key.
  const auto hash = XXH3_64bits_withSeed(
      request.key.data(), request.key.size(),
      XXH3_64bits(request.directory.data(), request.directory.size()) + range.offset);
  if (sample_.size() == sampled_objects && hash > sample_.rbegin()->first) return;
  sample_.try_emplace(hash, range.length);
  if (sample_.size() > sampled_objects) sample_.erase(std::prev(sample_.end()));
}

double Survey::distinct_bytes() const {
  double bytes = 0;
  for (const auto& [hash, size] : sample_) bytes += static_cast<double>(size);
  if (sample_.size() < sampled_objects) return bytes;
  return bytes / std::ldexp(static_cast<double>(sample_.rbegin()->first), -64);
}

}  // namespace allot::replay
