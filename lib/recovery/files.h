// The files of a store: finding them, and creating them so that a crash or an error leaves either
// a whole store or nothing.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <filesystem>
#include <memory>

#include "format/superblock.h"
#include "io/device.h"
#include "recovery/wiring.h"

namespace allot::store {

struct DataFile {
  std::shared_ptr<io::Device> device;
  /// Its superblocks were written just now.
  bool is_new = false;
};

/// Opens or creates it, as Options::mode says.
Result<DataFile> open_data_file(const std::filesystem::path& folder, const Options& options,
                                const Wiring& wiring);

}  // namespace allot::store
