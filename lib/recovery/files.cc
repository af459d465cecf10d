#include "recovery/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <random>
#include <system_error>
#include <vector>

#include "io/descriptor.h"
#include "io/file_device.h"
#include "log/disk.h"
#include "log/simulation.h"
#include "objects/settings.h"
#include "util/errors.h"

namespace allot::store {
namespace {

namespace fs = std::filesystem;

// The data file's name until it is whole.
constexpr const char* unfinished_file_name = "data.unfinished";

bool may_create(const Options& options) {
  return options.mode == OpenMode::create || options.mode == OpenMode::open_or_create;
}

Error exists_already(const fs::path& folder) {
  return {ErrorCode::already_exists, folder.string() + ": there is a store here already"};
}

io::FileOptions file_options(const Options& options, const Wiring& wiring) {
  return {.read_only = options.mode == OpenMode::read_only,
          .backend = options.io,
          .direct = options.direct_io,
          .durable = wiring.durable,
          .shares = options.shared,
          .sparse = options.sparse};
}

Result<bool> starts_with_zeros(io::Device& device, std::uint64_t bytes, const fs::path& name) {
  std::vector<char> start(std::min(bytes, device.size()));
  if (const int error = start.empty() ? 0 : log::read_with_retry(device, {0, start}))
    return util::system_error(name.string() + ": cannot read", error);
  return std::all_of(start.begin(), start.end(), [](char byte) { return byte == 0; });
}

Status format_device(io::Device& device, std::uint64_t capacity, const Wiring& wiring,
                     const fs::path& name) {
  ALLOT_TRY(check_capacity(capacity));
  ALLOT_TRY(device.resize(capacity));
  std::random_device random;
  const format::StoreId store{wiring.identity.value_or(std::uint64_t{random()} << 32 | random())};
  const std::string bytes = format::encode_superblock(
      {.store = store, .geometry = format::Geometry::for_capacity(capacity), .sequence_limit = 1});
  int error = log::write_with_retry(device, format::superblock_offsets.front(), bytes);
  if (error == 0) error = device.sync();
  return error == 0 ? Status() : util::system_error(name.string() + ": cannot write", error);
}

Status sync_folder(const fs::path& folder) {
  const io::Descriptor opened(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const int error = opened.get() < 0 || ::fsync(opened.get()) != 0 ? errno : 0;
  return error == 0 || error == EINVAL || error == EACCES
             ? Status()
             : util::system_error(folder.string() + ": cannot sync", error);
}

Status check_folder_is_vacant(const fs::path& folder) {
  std::error_code error;
  if (!fs::exists(folder, error)) return {};
  if (!fs::is_directory(folder, error))
    return Error(ErrorCode::not_a_store,
                 folder.string() + ": is not a folder; a store is a folder of its own");
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const fs::path name = entry->path().filename();
    if (name == "lost+found" || name == unfinished_file_name || name == removals_file_name)
      continue;
    return Error(ErrorCode::not_a_store,
                 folder.string() + ": holds other files and no store; use a new or empty folder");
  }
  return error ? util::system_error(folder.string(), error.value()) : Status();
}

// Removes what was made for a store that then could not be created.
class Leftovers {
 public:
  Leftovers() = default;
  Leftovers(Leftovers&&) = delete;
  ~Leftovers() {
    std::error_code ignored;
    for (auto path = paths.rbegin(); path != paths.rend(); ++path) fs::remove(*path, ignored);
  }
  std::vector<fs::path> paths;
};

Status create_folders(const fs::path& folder, bool durable, Leftovers& leftovers) {
  std::error_code error;
  fs::path path;
  for (const fs::path& part : fs::absolute(folder)) {
    const fs::path parent = path;
    if (!fs::create_directory(path /= part, error)) {
      if (error)
        return util::system_error(path.string() + ": cannot create the folder", error.value());
      continue;
    }
    leftovers.paths.push_back(path);
    if (durable) ALLOT_TRY(sync_folder(parent));
  }
  return {};
}

Status create_in_file(const fs::path& folder, const Options& options, const Wiring& wiring,
                      Leftovers& leftovers) {
  const fs::path unfinished = folder / unfinished_file_name;
  const int flags = O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC;
  if (io::Descriptor(::open(unfinished.c_str(), flags, 0666)).get() < 0)
    return util::system_error(unfinished.string() + ": cannot create", errno);
  const auto device = io::open_file_device(unfinished, file_options(options, wiring));
  if (!device) return device.error();
  leftovers.paths.push_back(unfinished);
  // Another process may have finished this very file since it was opened here.
  if (std::error_code error; fs::exists(folder / data_file_name, error))
    return exists_already(folder);
  if ((*device)->size() > 0) ALLOT_TRY((*device)->resize(0));
  ALLOT_TRY(format_device(**device, options.capacity, wiring, folder));
  if (::rename(unfinished.c_str(), (folder / data_file_name).c_str()) != 0)
    return util::system_error(unfinished.string() + ": cannot rename", errno);
  return {};
}

Status create_on_device(const fs::path& folder, const Options& options, const Wiring& wiring,
                        Leftovers& leftovers) {
  const auto device = io::open_file_device(options.device, file_options(options, wiring));
  if (!device) return device.error();
  const Result<bool> blank = starts_with_zeros(**device, 1 << 20, options.device);
  if (!blank) return blank.error();
  if (!*blank)
    return Error(ErrorCode::not_a_store,
                 options.device.string() +
                     ": holds something else; if that is not needed, zero its first MiB");
  std::error_code error;
  fs::create_symlink(fs::absolute(options.device), folder / data_file_name, error);
  if (error)
    return util::system_error(folder.string() + ": cannot link to the device", error.value());
  leftovers.paths.push_back(folder / data_file_name);
  return format_device(**device, options.capacity != 0 ? options.capacity : (*device)->size(),
                       wiring, options.device);
}

Status create_store(const fs::path& folder, const Options& options, const Wiring& wiring) {
  ALLOT_TRY(check_folder_is_vacant(folder));
  if (options.capacity == 0 && options.device.empty()) {
    return Error(
        options.mode == OpenMode::create ? ErrorCode::invalid_argument : ErrorCode::not_a_store,
        folder.string() + ": there is no store here, and creating one needs a capacity");
  }
  Leftovers leftovers;
  Status status = create_folders(folder, wiring.durable, leftovers);
  if (status)
    status = options.device.empty() ? create_in_file(folder, options, wiring, leftovers)
                                    : create_on_device(folder, options, wiring, leftovers);
  if (!status) return status;
  leftovers.paths.clear();
  return wiring.durable ? sync_folder(folder) : Status();
}

Result<DataFile> open_wired_device(const fs::path& folder, const Options& options,
                                   const Wiring& wiring) {
  const std::shared_ptr<io::Device> device =
      wiring.device ? wiring.device : log::make_empty_device();
  const Result<bool> blank = starts_with_zeros(*device, format::first_extent_offset, folder);
  if (!blank) return blank.error();
  if (!*blank && options.mode == OpenMode::create) return exists_already(folder);
  if (!*blank || !may_create(options)) return DataFile{device, false};
  ALLOT_TRY(format_device(*device, options.capacity, wiring, folder));
  return DataFile{device, true};
}

}  // namespace

Result<DataFile> open_data_file(const fs::path& folder, const Options& options,
                                const Wiring& wiring) {
  if (wiring.device || wiring.simulate) return open_wired_device(folder, options, wiring);
  if (folder.empty()) return Error(ErrorCode::invalid_argument, "the store's path is empty");
  const fs::path data = folder / data_file_name;
  std::error_code error;
  bool is_new = !fs::exists(fs::symlink_status(data, error));
  if (error && error.value() != ENOENT && error.value() != ENOTDIR)
    return util::system_error(data.string(), error.value());
  if (is_new && !may_create(options))
    return Error(ErrorCode::not_a_store, folder.string() + ": there is no store here");
  if (const Status created = is_new ? create_store(folder, options, wiring) : Status(); !created) {
    // Another process may have created it meanwhile.
    if (!fs::exists(fs::symlink_status(data, error))) return created.error();
    is_new = false;
  }

  if (!is_new && options.mode == OpenMode::create) {
    const auto existing = io::open_file_device(data, {.read_only = true});
    if (existing && log::read_superblock(**existing, data)) return exists_already(folder);
    return check_folder_is_vacant(folder).error();
  }
  const auto device = io::open_file_device(data, file_options(options, wiring));
  if (!device) return device.error();
  return DataFile{*device, is_new};
}

}  // namespace allot::store
