// Reads and writes trees of files by descriptor, so that no symbolic link in them is followed.
// Both stay out of the store's own folder, should it lie inside the tree.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "common/file.h"

namespace allot::cli {

common::File open_folder(const std::string& path);

struct FolderEntry {
  const common::File& parent;
  const char* name;
  /// From the root of the walk.
  std::string_view path;
  bool is_regular;

  [[nodiscard]] common::File open() const;
};

/// Visits everything below `root` that is not a folder.
void walk_folder(const common::File& root, const common::File& store,
                 const std::function<void(const FolderEntry&)>& visit);

class FolderWriter {
 public:
  enum class Written { yes, blocked, abandoned };
  using Fill = std::function<bool(const common::File&)>;

  /// Creates the folder if it is missing.
  FolderWriter(const std::string& root, const std::string& store);

  /// Replaces the file at `path`, whose segments are plain names, unless `fill` returns false.
  /// Blocked: a folder has that name, or something else has the name of a folder on the way.
  Written write(std::string_view path, const Fill& fill);
  void sync() const;

 private:
  [[nodiscard]] std::optional<common::File> enter(std::string_view folders) const;

  common::File store_;
  common::File root_;
  std::string draft_name_;
};

}  // namespace allot::cli
