#include "cli/folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <random>
#include <utility>
#include <vector>

#include "cli/object_path.h"
#include "common/failure.h"

namespace allot::cli {
namespace {

using common::File;

constexpr int folder_flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;

std::string path_in(const File& folder, std::string_view name) {
  return fmt::format("{}{}{}", folder.name(), folder.name().ends_with('/') ? "" : "/", name);
}

File open_in(const File& folder, const char* name, int flags) {
  const auto path = path_in(folder, name);
  return {::openat(folder.descriptor(), name, flags, 0666), path};
}

/// A type from <dirent.h>, or DT_UNKNOWN if there is no such entry.
unsigned char type_of(const File& folder, const char* name) {
  struct stat facts {};
  if (::fstatat(folder.descriptor(), name, &facts, AT_SYMLINK_NOFOLLOW) != 0) return DT_UNKNOWN;
  return IFTODT(facts.st_mode);
}

struct Listed {
  ino_t inode;
  std::string name;
  unsigned char type;
};

/// By inode, which is close to the order on the disk.
std::vector<Listed> list_folder(const File& folder) {
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(
      ::fdopendir(::openat(folder.descriptor(), ".", folder_flags)), ::closedir);
  if (!stream) throw common::system_failure(folder.name());
  std::vector<Listed> entries;
  for (errno = 0; const auto* entry = ::readdir(stream.get()); errno = 0) {
    const std::string name = entry->d_name;
    if (name == "." || name == "..") continue;
    const auto type = entry->d_type == DT_UNKNOWN ? type_of(folder, name.c_str()) : entry->d_type;
    entries.push_back({entry->d_ino, name, type});
  }
  if (errno != 0) throw common::system_failure(folder.name());
  std::ranges::sort(entries, {}, &Listed::inode);
  return entries;
}

File create_folder(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) throw common::system_failure(path, error.value());
  return open_folder(path);
}

}  // namespace

File open_folder(const std::string& path) { return File::open(path, O_RDONLY | O_DIRECTORY); }

File FolderEntry::open() const {
  // Without O_NONBLOCK, a pipe that has just taken the file's place would hang the open.
  return open_in(parent, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

void walk_folder(const File& root, const File& store,
                 const std::function<void(const FolderEntry&)>& visit) {
  struct Level {
    File folder;
    std::string prefix;
    std::vector<Listed> entries = list_folder(folder);
    std::size_t next = 0;
  };
  std::vector<Level> levels;
  levels.push_back({File(::dup(root.descriptor()), root.name()), ""});
  while (!levels.empty()) {
    auto& level = levels.back();
    if (level.next == level.entries.size()) {
      levels.pop_back();
      continue;
    }
    const auto& entry = level.entries[level.next++];
    const auto path = level.prefix + entry.name;
    if (entry.type != DT_DIR) {
      visit({level.folder, entry.name.c_str(), path, entry.type == DT_REG});
      continue;
    }
    if (levels.size() > max_folder_depth) {
      throw common::Failure(fmt::format("{}: holds folders more than {} deep, which is the limit",
                                        root.name(), max_folder_depth));
    }
    auto inner = open_in(level.folder, entry.name.c_str(), folder_flags);
    if (!inner.is_same_as(store)) levels.push_back({std::move(inner), path + '/'});
  }
}

FolderWriter::FolderWriter(const std::string& root, const std::string& store)
    : store_(open_folder(store)),
      root_(create_folder(root)),
      draft_name_(fmt::format(".allot-draft-{:08x}", std::random_device()())) {
  if (root_.is_same_as(store_))
    throw common::Failure(root + ": is the store; choose another folder");
}

// A new file takes the name in one step. So a failure keeps the old file, and a link that has the
// name, symbolic or hard, is replaced rather than written through.
FolderWriter::Written FolderWriter::write(std::string_view path, const Fill& fill) {
  const auto slash = path.rfind('/');
  const auto folder = enter(path.substr(0, slash));
  const std::string name(path.substr(slash + 1));
  if (!folder || type_of(*folder, name.c_str()) == DT_DIR) return Written::blocked;

  const int at = folder->descriptor();
  const auto shown = path_in(*folder, name);
  const File draft(::openat(at, draft_name_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666),
                   shown);
  try {
    if (fill(draft)) {
      if (::renameat(at, draft_name_.c_str(), at, name.c_str()) == 0) return Written::yes;
      throw common::system_failure(shown);
    }
  } catch (...) {
    ::unlinkat(at, draft_name_.c_str(), 0);
    throw;
  }
  ::unlinkat(at, draft_name_.c_str(), 0);
  return Written::abandoned;
}

void FolderWriter::sync() const {
  if (::syncfs(root_.descriptor()) != 0) throw common::system_failure(root_.name());
}

std::optional<File> FolderWriter::enter(std::string_view folders) const {
  std::optional<File> folder;
  while (!folders.empty()) {
    const std::string name(folders.substr(0, folders.find('/')));
    folders.remove_prefix(std::min(name.size() + 1, folders.size()));
    const File& parent = folder ? *folder : root_;
    const auto type = type_of(parent, name.c_str());
    if (type != DT_DIR && type != DT_UNKNOWN) return std::nullopt;
    if (type == DT_UNKNOWN && ::mkdirat(parent.descriptor(), name.c_str(), 0777) != 0) {
      const int cause = errno;
      throw common::system_failure(path_in(parent, name), cause);
    }
    folder = open_in(parent, name.c_str(), folder_flags);
    if (folder->is_same_as(store_)) return std::nullopt;
  }
  return folder;
}

}  // namespace allot::cli
