// The values in the metadata file. The store target opens a store with them.
#include "control/saved_state.h"

#include "target.h"

namespace allot::fuzz {

void fuzz_one(std::string_view input) {
  namespace keys = store::saved_keys;
  std::map<std::string, store::SavedValue> entries;
  for (const std::string_view key : {keys::totals, keys::allocation, keys::hazards, keys::directory,
                                     keys::share, keys::row, keys::extents}) {
    const auto value = store::decode_saved(key, input);
    if (!value) continue;
    const std::string encoded = store::encode_saved(*value);
    const auto again = store::decode_saved(key, encoded);
    require(again && store::encode_saved(*again) == encoded, "it survives being encoded again");
    entries.emplace(key, *value);
  }
  store::join_entries(std::move(entries));
}

}  // namespace allot::fuzz
