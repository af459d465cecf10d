// The values in the metadata file. The store target opens a store with them.
#include "control/saved_state.h"

#include "target.h"

namespace allot::fuzz {
namespace {

template <typename Decode>
void check_saved(std::string_view input, Decode decode) {
  const auto value = decode(input);
  if (!value) return;
  const std::string encoded = store::encode_saved(*value);
  const auto again = decode(encoded);
  require(again && store::encode_saved(*again) == encoded, "it survives being encoded again");
}

}  // namespace

void fuzz_one(std::string_view input) {
  check_saved(input, store::decode_totals);
  check_saved(input, store::decode_directory);
  check_saved(input, store::decode_allocation);
  check_saved(input, store::decode_hazards);
}

}  // namespace allot::fuzz
