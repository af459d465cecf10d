// Gathers what the journal says from both of its mirrors.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "format/journal.h"
#include "format/removal_note.h"
#include "log/disk.h"

namespace allot::log {

struct JournalContents {
  /// Each sorted.
  std::map<format::Generation, std::vector<std::uint32_t>> removed;
  std::map<std::string, format::DirectoryEntry> directories;
  std::set<format::ExtentId> retired;
  /// The last use of each that has ended.
  std::map<format::ExtentId, format::Generation> freed;
  std::uint64_t last_serial = 0;
  std::uint64_t durable_serial = 0;
  /// If not, removals may be missing, and no object can be trusted.
  bool whole = true;
  /// Whether every page that matters was found twice.
  bool mirrored = true;
  /// Whether `removed` has more than the journal itself says.
  bool has_noted_removals = false;

  [[nodiscard]] bool has_freed(format::ExtentId extent, const format::ExtentHeader& header) const {
    const auto found = freed.find(extent);
    return found != freed.end() && header.generation <= found->second;
  }
};

using HeadedExtent = std::pair<format::ExtentId, format::ExtentHeader>;

/// Tells a reader beside a writer, which may be moving the journal, whether to read it again.
class JournalAttempts {
 public:
  /// True if it is whole, or has stayed as it was at the last attempt. An error after too many.
  Result<bool> is_final(const std::vector<HeadedExtent>& extents, const JournalContents& contents,
                        const std::string& name);

 private:
  int count_ = 0;
  std::vector<HeadedExtent> last_extents_;
  std::uint64_t last_serial_ = 0;
};

/// Adds the records that a killed writer's notes call dead, and returns the directory ids that they
/// do.
std::set<format::DirectoryId> add_removal_notes(JournalContents& contents,
                                                std::span<const format::RemovalNote> notes);

/// `extents` are the journal's, and `known_serial` is the superblock's.
JournalContents read_journal(const Disk& disk, const std::vector<HeadedExtent>& extents,
                             std::uint64_t known_serial);

}  // namespace allot::log
