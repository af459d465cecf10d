#include "request/listing.h"

#include <algorithm>
#include <unordered_set>

#include "objects/inventory.h"

namespace allot::store {

// The compactor runs on during the first pass. The second holds it off, and takes the extents that
// were open or are new, which is where anything that has moved has gone.
Listing::Hashes Listing::gather(std::optional<format::DirectoryId> only) {
  const log::ExtentTable& extents = core_.volume.extents;
  Hashes hashes;
  std::unordered_set<format::Generation> done;
  const auto look_in = [&](log::ExtentId id, bool even_if_open) {
    const log::Extent& extent = extents[id];
    if (extent.owner == nullptr || (!even_if_open && extent.state == log::ExtentState::open))
      return;
    if (only && (extent.directories & log::directory_bit(*only)) == 0) return;
    if (!done.insert(extent.header.generation).second) return;
    for (const format::SummaryEntry& record : inventory(core_, id)) {
      const format::Attributes& attributes = record.attributes;
      if (attributes.kind == format::RecordKind::part ||
          attributes.directory != only.value_or(attributes.directory))
        continue;
      if (core_.index.find(record.hash)) hashes[attributes.directory].push_back(record.hash);
    }
  };
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    const std::lock_guard lock(core_.maintenance);
    look_in(log::ExtentId{i}, false);
  }
  const std::lock_guard lock(core_.maintenance);
  for (std::uint32_t i = 0; i < extents.count(); ++i) look_in(log::ExtentId{i}, true);
  return hashes;
}

std::vector<std::uint64_t> Listing::key_hashes(format::DirectoryId directory) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t sequence = core_.volume.sequence;
  if (std::exchange(sequence_, sequence) != sequence) {
    all_.reset();
  } else if (!all_) {
    all_ = gather(std::nullopt);
  }
  std::vector<std::uint64_t> hashes =
      all_ ? (*all_)[directory] : std::move(gather(directory)[directory]);
  std::sort(hashes.begin(), hashes.end());
  hashes.erase(std::unique(hashes.begin(), hashes.end()), hashes.end());
  return hashes;
}

void Listing::forget() {
  if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) all_.reset();
}

}  // namespace allot::store
