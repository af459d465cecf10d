// A Device on a regular file or a block device.
#pragma once

#include <allot/options.h>

#include <filesystem>
#include <memory>

#include "io/device.h"
#include "io/transfer.h"

namespace allot::io {

struct FileOptions {
  bool read_only = false;
  IoBackend backend = IoBackend::automatic;
  bool direct = false;
  /// False for a store that is thrown away afterwards: sync() then does nothing.
  bool durable = true;
  /// As Options::shared, which the lock tells others.
  bool shares = false;
  /// Growing it allocates nothing.
  bool sparse = false;
  /// For tests of short and interrupted transfers. Called from any thread.
  TransferHook before_transfer{};
};

/// Opens a file that exists. A writer holds an exclusive lock until the device is destroyed; a
/// second one, in this process or another, gets ErrorCode::in_use with the holder's process id.
Result<std::shared_ptr<Device>> open_file_device(const std::filesystem::path& path,
                                                 const FileOptions& options);

}  // namespace allot::io
