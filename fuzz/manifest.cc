#include "edge/control/catalogue/manifest.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <string>

#include "target.h"

namespace allot::fuzz {

void fuzz_one(std::string_view input) {
  const auto popular = edge::parse_popularity(input, "list");
  require(popular || popular.error().message().starts_with("list:"), "an error names the file");

  const auto manifest = edge::parse_manifest(input, "manifest");
  if (!manifest) return;
  std::string again = "# written again\n";
  for (const edge::Notice& notice : *manifest) {
    require(notice.name.size() <= limits::max_key_size && notice.size <= limits::max_object_size,
            "an entry is within the store's limits");
    const auto micros =
        std::chrono::floor<std::chrono::microseconds>(notice.updated).time_since_epoch().count();
    again += fmt::format("{}\t{}\t{}.{:06}\n", notice.name, notice.size, micros / 1'000'000,
                         micros % 1'000'000);
  }
  const auto reread = edge::parse_manifest(again, "manifest");
  require(reread && *reread == *manifest, "a manifest survives being written again");
}

}  // namespace allot::fuzz
