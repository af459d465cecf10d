#include "inspect/image.h"

#include <algorithm>
#include <system_error>
#include <utility>

#include "io/file_device.h"
#include "recovery/removals_file.h"
#include "recovery/wiring.h"

namespace allot::inspect {

Result<std::shared_ptr<io::Device>> open_to_read(const std::filesystem::path& folder) {
  const std::filesystem::path data = folder / store::data_file_name;
  if (std::error_code error; !std::filesystem::exists(data, error) && !error)
    return Error(ErrorCode::not_a_store, folder.string() + ": there is no store here");
  return io::open_file_device(data, {.read_only = true});
}

Image::Image(std::shared_ptr<io::Device> device, const format::Superblock& superblock,
             std::span<const format::RemovalNote> notes)
    : device_(std::move(device)),
      superblock_(superblock),
      disk_(*device_, superblock.store, superblock.geometry) {
  for (std::uint32_t i = 0; i < superblock.geometry.extents(); ++i) {
    ExtentView& extent = extents_.emplace_back(ExtentView{format::ExtentId{i}});
    const Lookup<format::ExtentHeader> header = disk_.header(extent.id);
    extent.unreadable = header.failed();
    if (!header) continue;
    extent.header = *header;
    if (header->kind == format::ExtentKind::journal)
      journal_extents_.emplace_back(extent.id, *header);
  }
  journal_ = log::read_journal(disk_, journal_extents_, superblock.journal_serial);
  for (const auto& [name, entry] : journal_.directories) names_[entry.id] = name;
  for (const format::DirectoryId id : log::add_removal_notes(journal_, notes)) names_.erase(id);
  for (ExtentView& extent : extents_) {
    if (extent.header && journal_.has_freed(extent.id, *extent.header)) extent.header.reset();
    if (journal_.retired.contains(extent.id)) extent = {.id = extent.id, .retired = true};
    if (extent.header && extent.header->carried > 0)
      continuations_[extent.header->previous] = {extent.id, extent.header->carried};
  }
}

Result<Image> Image::read(std::shared_ptr<io::Device> device, const std::filesystem::path& folder) {
  for (log::JournalAttempts attempts;;) {
    const auto superblock = log::read_superblock(*device, folder / store::data_file_name);
    if (!superblock) return superblock.error();
    const auto notes = store::read_removal_notes(folder, *superblock);
    if (!notes) return notes.error();
    Image image(device, *superblock, *notes);
    const Result<bool> is_final =
        attempts.is_final(image.journal_extents_, image.journal_, folder / store::data_file_name);
    if (!is_final) return is_final.error();
    if (*is_final) return image;
  }
}

std::optional<std::string> Image::directory_name(format::DirectoryId id) const {
  const auto found = names_.find(id);
  return found == names_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<log::Continuation> Image::continuation(const ExtentView& extent) const {
  const auto found = continuations_.find(extent.header->generation);
  return found == continuations_.end() ? std::nullopt : std::optional(found->second);
}

RecordState Image::state_of(const ExtentView& extent, const RecordView& record, bool is_cut) const {
  if (record.attributes.kind == format::RecordKind::journal) return record.state;
  const auto removed = journal_.removed.find(extent.header->generation);
  if (removed != journal_.removed.end() &&
      std::ranges::binary_search(removed->second, record.offset)) {
    return RecordState::removed;
  }
  if (!names_.contains(record.attributes.directory)) return RecordState::purged;
  return is_cut && !continuation(extent) ? RecordState::cut_off : record.state;
}

ExtentContents Image::contents(const ExtentView& extent) const {
  // The summary first: it is written after its records.
  const auto summary = disk_.summary(extent.id, *extent.header);
  ExtentContents contents{.records = {}, .summarized = summary.has_value()};
  std::map<std::uint32_t, RecordView> records;
  if (summary) {
    for (const format::SummaryEntry& entry : summary->entries)
      records[entry.offset] = {entry.offset, entry.size, entry.attributes, RecordState::damaged};
  }
  contents.readable =
      disk_.scan(extent.id, *extent.header, continuation(extent), [&](const log::Scanned& scanned) {
        if (summary && !records.contains(scanned.offset)) return;
        const format::RecordHeader& header = scanned.header;
        const std::string_view key =
            scanned.record ? scanned.record->key
                           : scanned.bytes.substr(header.header_size, header.key_size);
        records[scanned.offset] = {scanned.offset, header.size, header.attributes,
                                   scanned.record ? RecordState::live : RecordState::damaged,
                                   std::string(key)};
      });
  const std::uint32_t data_end = summary ? summary->data_end : superblock_.geometry.extent_size;
  for (auto& [offset, record] : records) {
    record.state = state_of(extent, record, offset + record.size > data_end);
    contents.records.push_back(std::move(record));
  }
  return contents;
}

}  // namespace allot::inspect
