// A data file as it lies on disk, seen through the engine's own readers. It writes nothing and
// takes no lock, so it works on a damaged store and beside a live writer.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "log/disk.h"
#include "log/journal_reader.h"

namespace allot::inspect {

struct ExtentView {
  format::ExtentId id{};
  /// None if it is free, retired or unreadable.
  std::optional<format::ExtentHeader> header{};
  bool retired = false;
  bool unreadable = false;
};

enum class RecordState {
  /// Sound, and not ended by the journal. A part also needs a live head to be served.
  live,
  removed,
  purged,
  /// Its end lay in an extent that is free now.
  cut_off,
  damaged,
};

struct RecordView {
  /// In the extent.
  std::uint32_t offset = 0;
  std::uint32_t size = 0;
  format::Attributes attributes;
  RecordState state = RecordState::live;
  /// Of a damaged record, whatever is there now, if anything.
  std::string key{};
};

struct ExtentContents {
  std::vector<RecordView> records;
  bool summarized = false;
  /// False if the device failed to read some of it.
  bool readable = true;
};

Result<std::shared_ptr<io::Device>> open_to_read(const std::filesystem::path& folder);

class Image {
 public:
  /// Reads the superblock, the removal notes, the headers of the extents and the journal.
  static Result<Image> read(std::shared_ptr<io::Device> device,
                            const std::filesystem::path& folder);

  [[nodiscard]] const format::Superblock& superblock() const { return superblock_; }
  [[nodiscard]] const log::Disk& disk() const { return disk_; }
  [[nodiscard]] const std::vector<ExtentView>& extents() const { return extents_; }
  [[nodiscard]] const log::JournalContents& journal() const { return journal_; }
  [[nodiscard]] std::uint64_t offset_of(format::ExtentId extent) const {
    return superblock_.geometry.offset_of(extent);
  }
  /// None for the pool, and for an id from before a purge.
  [[nodiscard]] std::optional<std::string> directory_name(format::DirectoryId id) const;
  [[nodiscard]] std::optional<log::Continuation> continuation(const ExtentView& extent) const;

  /// Reads and checks every record of an extent that has a header.
  [[nodiscard]] ExtentContents contents(const ExtentView& extent) const;

 private:
  Image(std::shared_ptr<io::Device> device, const format::Superblock& superblock,
        std::span<const format::RemovalNote> notes);
  [[nodiscard]] RecordState state_of(const ExtentView& extent, const RecordView& record,
                                     bool is_cut) const;

  std::shared_ptr<io::Device> device_;
  format::Superblock superblock_;
  log::Disk disk_;
  std::vector<ExtentView> extents_;
  std::vector<log::HeadedExtent> journal_extents_;
  log::JournalContents journal_;
  std::map<format::DirectoryId, std::string> names_;
  std::map<format::Generation, log::Continuation> continuations_;
};

}  // namespace allot::inspect
