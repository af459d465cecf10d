#include <fmt/format.h>

#include <iostream>
#include <set>

#include "cli/folder.h"
#include "cli/object_path.h"
#include "cli/shared.h"
#include "cli/transfer.h"
#include "common/units.h"

namespace allot::cli {
namespace {

constexpr std::string_view folder_layout = "FOLDER/DIRECTORY/KEY";

/// Walks the folder once without changing anything, so that a name past the limits stops the
/// import before it starts. Returns the number of files.
std::uint64_t check_import(const common::File& root, const common::File& store_folder,
                           const Stats& store) {
  std::set<std::string> directories;
  for (const DirectoryStats& known : store.directories) directories.insert(known.name);
  std::uint64_t files = 0;
  std::uint64_t skipped = 0;
  std::string first_skipped;
  walk_folder(root, store_folder, [&](const FolderEntry& entry) {
    const auto object = object_at(entry.path);
    if (!object || !entry.is_regular) {
      if (skipped++ > 0) return;
      first_skipped = fmt::format("{} is not {}", common::quote(entry.path),
                                  object ? "a regular file" : "inside a directory's folder");
    } else if (object->key.size() > limits::max_key_size ||
               object->directory.size() > limits::max_directory_name_size) {
      throw Failure(
          fmt::format("{}: {} is past the limits of 255 bytes for a directory and 8 KiB "
                      "for a key",
                      root.name(), common::quote(entry.path)));
    } else {
      directories.insert(object->directory);
      ++files;
    }
  });
  if (directories.size() > limits::max_directories) {
    throw Failure(root.name() + ": would take the store past its limit of 100,000 directories");
  }
  if (skipped == 0) return files;
  if (files == 0) {
    throw Failure(
        fmt::format("{}: holds no file as {}: {}", root.name(), folder_layout, first_skipped));
  }
  complain(fmt::format("{}: skipping {}; the first, {}", root.name(), count_of(skipped, "file"),
                       first_skipped));
  return files;
}

/// One file that cannot be opened should not cost the rest.
std::optional<common::File> open_or_complain(const FolderEntry& entry) {
  try {
    return entry.open();
  } catch (const Failure& failure) {
    complain(failure.what());
    return std::nullopt;
  }
}

Exit run_import(const Arguments& arguments) {
  Uploader uploader(arguments);
  const auto root = open_folder(arguments.text("FOLDER"));
  Store store = share_store(arguments, OpenMode::open);
  const auto store_folder = open_folder(arguments.text("STORE"));
  const Stats before = stats_of(store);
  const auto files = check_import(root, store_folder, before);

  auto exit = Exit::done;
  std::uint64_t stored = 0;
  Progress progress("import", Progress::Unit::items, files);
  walk_folder(root, store_folder, [&](const FolderEntry& entry) {
    const auto object = object_at(entry.path);
    if (!object || !entry.is_regular) return;
    const auto file = open_or_complain(entry);
    if (file && uploader.put(store, object->directory, object->key, *file)) {
      ++stored;
    } else {
      exit = std::max(exit, file ? Exit::negative : Exit::error);
    }
    progress.add(1);
  });
  const auto evicted = stats_of(store).counters.evictions - before.counters.evictions;
  must(store.close());

  erase_progress_line();
  std::cout << fmt::format("imported {}, {}\n", count_of(stored, "file"),
                           common::format_size(uploader.bytes()));
  if (evicted > 0) complain("evicted " + count_of(evicted, "object") + " to make room");
  return exit;
}

}  // namespace

Command import_command() {
  return {
      .name = "import",
      .summary = "Store every file of a folder",
      .details =
          "Each file is FOLDER/DIRECTORY/KEY, and the key may hold slashes. Symbolic links, "
          "special files and files directly in FOLDER are skipped and counted.\n"
          "A store is a cache: if the files do not fit, it evicts or declines some. The "
          "exit status is 1 if it declined any.",
      .parameters = {store_parameter(),
                     {"FOLDER", "", "Holds one folder for each directory", true},
                     Uploader::pin_parameter(),
                     Uploader::ttl_parameter(),
                     Uploader::cost_parameter(),
                     direct_io_parameter()},
      .examples = {"allot import cache site"},
      .run = run_import,
  };
}

}  // namespace allot::cli
