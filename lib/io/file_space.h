// The size, preallocation and sector size of a file or block device.
#pragma once

#include <allot/result.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>

#include "io/descriptor.h"

namespace allot::io {

Result<std::uint64_t> size_of_file(const Descriptor& file, const std::filesystem::path& path);

/// Fails if writing up to `size` would have the kernel end the process with SIGXFSZ.
Status check_file_size_limit(const std::filesystem::path& path, std::uint64_t size);

/// Truncates a regular file, or preallocates it. A failure leaves its size as it was.
Status resize_file(const Descriptor& file, const std::filesystem::path& path, std::uint64_t size,
                   bool sparse = false);

/// Whether a regular file has fewer blocks than its length needs. Some file systems have no
/// fallocate, some accept it and reserve nothing, and a copy may have holes.
bool is_sparse(const Descriptor& file);

/// What offsets, lengths and addresses must be multiples of in direct I/O. None if the file
/// system says that it has no such thing.
std::optional<std::size_t> direct_alignment(const Descriptor& file);

}  // namespace allot::io
