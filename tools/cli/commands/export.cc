#include <fmt/format.h>

#include <algorithm>
#include <iostream>

#include "cli/folder.h"
#include "cli/object_path.h"
#include "cli/shared.h"
#include "cli/transfer.h"
#include "common/units.h"

namespace allot::cli {
namespace {

class Exporter {
 public:
  Exporter(const Arguments& arguments, std::uint64_t objects)
      : folder_(arguments.text("FOLDER"), arguments.text("STORE")),
        progress_("export", Progress::Unit::items, objects) {}

  void add(const Directory& directory) {
    for_each_object(directory, [&](const ListedObject& object) {
      add(directory, object.key);
      progress_.add(1);
    });
  }

  Exit finish() {
    folder_.sync();
    erase_progress_line();
    std::cout << fmt::format("exported {}, {}\n", count_of(files_, "file"),
                             common::format_size(bytes_));
    if (escaped_ > 0) {
      complain(fmt::format("{} could not have the path DIRECTORY/KEY; see {}, which import reads",
                           count_of(escaped_, "object"), escaped_folder));
    }
    return exit_;
  }

 private:
  using Written = FolderWriter::Written;

  void add(const Directory& directory, std::string_view key) {
    const auto reader = unless_failed(directory.peek(key));
    const auto size = reader ? reader->info().size : 0;
    const auto copy = [&](const common::File& file) {
      return download(*reader, {0, size}, file, nullptr);
    };
    const auto written = reader && reader->held_from(0) == size ? write(directory.name(), key, copy)
                                                                : Written::abandoned;
    if (written == Written::yes) {
      ++files_;
      bytes_ += size;
      return;
    }
    const bool blocked = written == Written::blocked;
    exit_ = std::max(exit_, blocked ? Exit::error : Exit::negative);
    complain(fmt::format("{}: not exported: {}", object_name(directory.name(), key),
                         blocked ? "a file or link is in the way; export to an empty folder"
                                 : "it is held only in part, damaged, or has just gone"));
  }

  Written write(std::string_view directory, std::string_view key, const FolderWriter::Fill& copy) {
    const auto plain = plain_path(directory, key);
    auto written = plain ? folder_.write(*plain, copy) : Written::blocked;
    if (written != Written::blocked) return written;
    written = folder_.write(escaped_path(directory, key), copy);
    if (written == Written::yes) ++escaped_;
    return written;
  }

  FolderWriter folder_;
  Progress progress_;
  std::uint64_t files_ = 0;
  std::uint64_t escaped_ = 0;
  std::uint64_t bytes_ = 0;
  Exit exit_ = Exit::done;
};

Exit run_export(const Arguments& arguments) {
  const auto store = share_store(arguments, OpenMode::read_only);
  const Stats stats = stats_of(store);
  Exporter exporter(arguments, stats.objects);
  for (const DirectoryStats& known : stats.directories) {
    if (const auto directory = unless_failed(store.find_directory(known.name)))
      exporter.add(*directory);
  }
  return exporter.finish();
}

}  // namespace

Command export_command() {
  return {
      .name = "export",
      .summary = "Write every object to a file in a folder",
      .details =
          "Each object becomes FOLDER/DIRECTORY/KEY, replacing a file of that name. Nothing "
          "is written outside FOLDER, and no link in it is followed. An object that cannot "
          "have that path, such as one with the key ../x or /index.html, goes under "
          "FOLDER/.allot-escaped with its names percent-encoded; import reads them back.\n"
          "It works beside a live writer. The exit status is 1 if an object was damaged or "
          "held only in part.",
      .parameters = {store_parameter(),
                     {"FOLDER", "", "Created if it is missing", true},
                     direct_io_parameter()},
      .examples = {"allot export cache copy"},
      .run = run_export,
  };
}

}  // namespace allot::cli
