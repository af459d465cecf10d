// The named file, which follows the private copy that LMDB works on. Nothing that is read from it
// after opening reaches LMDB. It is written in LMDB's own order (free pages, a sync, the meta
// pages, a sync), so a crash leaves one whole commit.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "meta/file.h"

namespace allot::meta {

/// By page number, whether a commit uses the page. The meta pages do not count.
using PageSet = std::vector<bool>;

/// Holds no lock. Errors name no file.
class Mirror {
 public:
  static Result<Mirror> open(const std::filesystem::path& path, bool synced);

  /// An unchecked copy in memory. Creates the file, empty, if it is missing.
  Result<File> load();
  /// Brings the file from the commit that used `before` to the latest one of `copy`. It also
  /// mends a file that something else has changed or removed.
  Status save(const File& copy, const PageSet& before, const PageSet& after);

 private:
  Mirror(File folder, std::string name, bool synced)
      : folder_(std::move(folder)), name_(std::move(name)), synced_(synced) {}

  [[nodiscard]] Result<File> open_file() const;
  [[nodiscard]] Status sync(const File& file) const;
  [[nodiscard]] Status write_meta_pages(const File& copy, const File& file,
                                        std::size_t page_size) const;

  File folder_;
  std::string name_;
  bool synced_;
  /// The file as it was last left, if that is known.
  std::optional<Stamp> stamp_;
};

}  // namespace allot::meta
