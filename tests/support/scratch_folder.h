#pragma once

#include <unistd.h>

#include <filesystem>

namespace allot::test {

/// A parent for temporary folders, in memory where possible, for tests that sync very often.
inline std::filesystem::path scratch_folder() {
  return ::access("/dev/shm", W_OK) == 0 ? "/dev/shm" : std::filesystem::temp_directory_path();
}

}  // namespace allot::test
