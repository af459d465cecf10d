#include "inspect/verify.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "inspect/image.h"
#include "meta/database.h"
#include "open/open.h"
#include "recovery/metadata.h"
#include "util/errors.h"

namespace allot::inspect {
namespace {

using format::RecordKind;

std::vector<Damage> check_superblocks(io::Device& device) {
  std::vector<Damage> damage;
  for (std::size_t copy = 0; copy < format::superblock_offsets.size(); ++copy) {
    if (log::read_superblock_copy(device, copy).state == format::SuperblockState::sound) continue;
    damage.push_back({Structure::superblock, "this copy is damaged or unreadable",
                      format::superblock_offsets[copy]});
  }
  return damage;
}

/// One look at a store.
class Pass {
 public:
  Pass(io::Device& device, const Image& image) : device_(device), image_(image) {
    findings.closed = image.superblock().objects_at_close.has_value();
    findings.damage = check_superblocks(device);
    findings.retired_extents = image.journal().retired.size();
    if (const std::uint64_t capacity = image.superblock().geometry.capacity;
        device.size() < capacity) {
      add({Structure::file, "it ends " + std::to_string(capacity - device.size()) + " bytes early",
           device.size()});
    }
    if (!image.journal().whole) {
      add({Structure::journal, "both copies of a page are lost, so no object can be trusted"});
    } else if (findings.closed && !image.journal().mirrored) {
      add({Structure::journal, "one copy of a page is lost; the other is sound"});
    }
  }

  void check_extent(const ExtentView& extent) {
    if (extent.retired) return;
    if (extent.unreadable) return add(at(extent, Structure::extent, "it cannot be read"));
    check_header(extent);
    if (!extent.header) return;
    const ExtentContents contents = image_.contents(extent);
    if (!contents.readable) add(at(extent, Structure::extent, "some of it cannot be read"));
    if (extent.header->kind == format::ExtentKind::journal) return;
    check_summary(extent, contents);
    for (const RecordView& record : contents.records) {
      ++findings.records;
      if (record.state == RecordState::live && record.attributes.kind == RecordKind::head)
        heads_[record.attributes.version] = extent.id;
      const bool may_be_unfinished =
          !findings.closed && !contents.summarized && &record == &contents.records.back();
      if (record.state == RecordState::damaged && !may_be_unfinished) add_record(extent, record);
    }
  }

  /// A part is named by its head, and without a live one it is dead and its damage harmless.
  void settle_parts() {
    std::map<format::Version, std::string> keys;
    for (auto& [version, damage] : parts_) {
      const auto head = heads_.find(version);
      if (head == heads_.end()) continue;
      if (!keys.contains(version)) {
        for (const RecordView& record :
             image_.contents(image_.extents()[raw(head->second)]).records) {
          if (record.attributes.kind == RecordKind::head)
            keys[record.attributes.version] = record.key;
        }
      }
      damage.key = keys[version];
      add(std::move(damage));
    }
  }

  Findings findings;

 private:
  void add(Damage damage) { findings.damage.push_back(std::move(damage)); }

  [[nodiscard]] Damage at(const ExtentView& extent, Structure structure, std::string problem,
                          std::uint32_t offset = 0) const {
    return {structure, std::move(problem), image_.offset_of(extent.id) + offset, extent.id,
            extent.header ? extent.header->generation : format::Generation::none};
  }

  void check_header(const ExtentView& extent) {
    std::string bytes(format::extent_header_size, '\0');
    if (device_.read({image_.offset_of(extent.id), bytes}) != 0) return;
    const format::StoreId store = image_.superblock().store;
    if (extent.header) {
      if (bytes == encode_extent_header(store, extent.id, *extent.header)) return;
      return add(at(extent, Structure::header, "one copy is damaged; the other is sound"));
    }
    // On a block device, an extent that was never used holds whatever was there before.
    if (bytes.find_first_not_of('\0') == std::string::npos) return;
    if (!decode_extent_header(store, extent.id, bytes) && image_.disk().was_sealed(extent.id))
      add(at(extent, Structure::header, "both copies are damaged; any records behind it are lost"));
  }

  void check_summary(const ExtentView& extent, const ExtentContents& contents) {
    if (contents.summarized || !findings.closed) return;
    if (!image_.continuation(extent) &&
        !image_.disk().trailer(extent.id, extent.header->generation)) {
      return;
    }
    add(at(extent, Structure::summary, "it is damaged; the records do not depend on it",
           image_.superblock().geometry.extent_size - format::summary_trailer_size));
  }

  void add_record(const ExtentView& extent, const RecordView& record) {
    Damage damage = at(extent, Structure::record, "it fails its checksum", record.offset);
    damage.directory = image_.directory_name(record.attributes.directory);
    if (record.attributes.kind == RecordKind::part) {
      damage.problem = "part " + std::to_string(record.attributes.position) + " fails its checksum";
      parts_.emplace_back(record.attributes.version, std::move(damage));
      return;
    }
    if (!record.key.empty()) damage.key = record.key;
    add(std::move(damage));
  }

  io::Device& device_;
  const Image& image_;
  std::map<format::Version, format::ExtentId> heads_;
  std::vector<std::pair<format::Version, Damage>> parts_;
};

Findings look(io::Device& device, const Image& image, const OnProgress& on_progress) {
  Pass pass(device, image);
  for (const ExtentView& extent : image.extents()) {
    pass.check_extent(extent);
    if (on_progress) on_progress(image.superblock().geometry.extent_size);
  }
  pass.settle_parts();
  return std::move(pass.findings);
}

/// A live writer makes what it changes look damaged, but not twice in the same way.
void keep_what_lasts(const std::shared_ptr<io::Device>& device, const std::filesystem::path& folder,
                     const Image& first, Findings& findings) {
  const Result<Image> image = Image::read(device, folder);
  if (!image || (findings.closed && image->superblock() == first.superblock())) return;
  const auto identity = [](const Damage& damage) {
    return std::tuple(damage.structure, damage.offset, damage.generation);
  };
  std::set<decltype(identity({}))> again;
  for (const Damage& damage : look(*device, *image, {}).damage) again.insert(identity(damage));
  std::erase_if(findings.damage,
                [&](const Damage& found) { return !again.contains(identity(found)); });
}

/// Damage that leaves no trace of a record, such as zeros over a header, shows only in the count.
void check_count(const std::shared_ptr<io::Device>& device, const std::filesystem::path& folder,
                 const Image& image, Findings& findings) {
  const auto store = store::open_wired(folder, {.mode = OpenMode::read_only},
                                       {.device = device, .background = false, .metadata = false});
  const auto now = log::read_superblock(*device, folder);
  if (!store || !now || *now != image.superblock()) return;
  const std::uint64_t expected = *now->objects_at_close;
  const std::uint64_t found = store->stats().objects;
  const auto named = std::ranges::count(findings.damage, Structure::record, &Damage::structure);
  if (found + named >= expected) return;
  findings.damage.push_back({Structure::file, std::to_string(expected - found) + " of the " +
                                                  std::to_string(expected) +
                                                  " objects that it held when closed are gone"});
}

}  // namespace

std::string_view name_of(Structure structure) {
  constexpr std::array names = {"file",   "superblock", "metadata", "journal",
                                "extent", "header",     "summary",  "record"};
  return names.at(static_cast<std::size_t>(structure));
}

Result<Findings> verify(const std::shared_ptr<io::Device>& device,
                        const std::filesystem::path& folder, const OnProgress& on_progress) {
  ALLOT_TRY(meta::check_lmdb());
  const Result<format::StoreId> owner = store::owner_of_metadata(folder);
  const Result<Image> image = Image::read(device, folder);
  if (!image) {
    const ErrorCode code = image.error().code();
    if (code != ErrorCode::damaged && (code != ErrorCode::not_a_store || !owner))
      return image.error();
    return Findings{check_superblocks(*device)};
  }
  Findings findings = look(*device, *image, on_progress);
  if (!findings.damage.empty()) keep_what_lasts(device, folder, *image, findings);
  if (findings.closed) check_count(device, folder, *image, findings);
  if (!owner && owner.error().code() != ErrorCode::in_use) {
    findings.damage.push_back({Structure::metadata, owner.error().message()});
  } else if (owner && *owner != image->superblock().store) {
    findings.damage.push_back({Structure::metadata, "it belongs to another store"});
  }
  return findings;
}

}  // namespace allot::inspect
