#include "inspect/repair.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "api/access.h"
#include "engine/engine.h"
#include "open/open.h"
#include "recovery/metadata.h"
#include "util/errors.h"

namespace allot::inspect {
namespace {

/// The highest version or generation in the file if it has this geometry, and how many extents
/// bear that out. A header holds its own number, so few verify under a wrong extent size.
std::pair<std::uint64_t, std::uint32_t> survey(io::Device& device, format::StoreId store,
                                               const format::Geometry& geometry) {
  const log::Disk disk(device, store, geometry);
  std::uint64_t highest = 0;
  std::uint32_t extents = 0;
  for (std::uint32_t i = 0; i < geometry.extents(); ++i) {
    const auto header = disk.header(format::ExtentId{i});
    if (!header) continue;
    extents += i > 0 ? 1 : 0;
    highest = std::max(highest, raw(header->generation));
    disk.scan(format::ExtentId{i}, *header, std::nullopt, [&](const log::Scanned& scanned) {
      highest = std::max(highest, raw(scanned.header.attributes.version));
    });
  }
  return {highest, extents};
}

/// The metadata knows the store's identity, and with that the extents tell the rest.
Status rebuild_superblock(io::Device& device, const std::filesystem::path& folder) {
  const Result<format::StoreId> store = store::owner_of_metadata(folder);
  for (std::uint32_t size = format::max_extent_size; store && size >= format::min_extent_size;
       size /= 2) {
    const format::Geometry geometry{device.size(), size};
    if (!geometry.valid()) continue;
    const auto [highest, extents] = survey(device, *store, geometry);
    if (extents == 0) continue;
    // Removals may name generations that are gone, so leave a wide berth.
    const std::string bytes = format::encode_superblock({.must_understand = format::has_drops,
                                                         .store = *store,
                                                         .geometry = geometry,
                                                         .sequence_limit = highest + (1ULL << 40)});
    const int error = log::write_with_retry(device, format::superblock_offsets.front(), bytes);
    return error == 0 ? Status() : util::system_error(folder.string() + ": cannot write", error);
  }
  return Error(ErrorCode::damaged,
               folder.string() +
                   ": both superblocks are lost, and too little is left to work them out; remove "
                   "the store and create a new one");
}

void mend(log::Volume& volume, const Damage& damage) {
  if (!damage.extent) return;
  static const log::Extent unused;
  const log::Extent* known = volume.extents.find(*damage.extent);
  const log::Extent& extent = known != nullptr ? *known : unused;
  const std::uint64_t start = volume.extents.offset_of(*damage.extent);
  if (damage.structure == Structure::header) {
    const std::string bytes =
        extent.in_use() ? encode_extent_header(volume.layout.store, *damage.extent, extent.header)
                        : std::string(format::extent_header_size, '\0');
    if (volume.buffers.write_now(io::Write{start, bytes}) == 0) return;
  }
  if (damage.structure == Structure::header || damage.structure == Structure::extent) {
    volume.extents.mark_suspect(*damage.extent, extent.header.generation, EIO);
  } else if (damage.structure == Structure::record && extent.in_use()) {
    volume.journal.name_removal(
        {damage.generation, static_cast<std::uint32_t>(*damage.offset - start)});
  }
}

/// Opening mends the superblocks, the file's size, the metadata, the journal and the summaries.
Status open_and_mend(const std::shared_ptr<io::Device>& device, const std::filesystem::path& folder,
                     const std::vector<Damage>& found) {
  auto store =
      store::open_wired(folder, {.mode = OpenMode::open}, {.device = device, .background = false});
  if (!store) return store.error();
  for (const Damage& damage : found) mend(store::Access::engine(*store).volume(), damage);
  return store->close();
}

}  // namespace

Result<Repair> repair(const std::shared_ptr<io::Device>& device,
                      const std::filesystem::path& folder, const OnProgress& on_progress) {
  Result<Findings> findings = verify(device, folder, on_progress);
  if (!findings) return findings.error();
  const Findings before = *findings;
  if (!log::read_superblock(*device, folder)) ALLOT_TRY(rebuild_superblock(*device, folder));
  // Mending can uncover more: a lost superblock hides all other damage.
  for (int round = 0; round < 3 && !findings->damage.empty(); ++round) {
    ALLOT_TRY(open_and_mend(device, folder, findings->damage));
    // Opened again, its index and its count of objects leave out what was dropped.
    ALLOT_TRY(open_and_mend(device, folder, {}));
    findings = verify(device, folder, on_progress);
    if (!findings) return findings.error();
  }
  return Repair{before, std::move(*findings)};
}

}  // namespace allot::inspect
