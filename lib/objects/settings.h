// Checks of what callers pass in, and a directory's settings as the journal keeps them.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>

#include <cstdint>
#include <string_view>

#include "format/journal.h"

namespace allot::store {

Status check_capacity(std::uint64_t capacity);
Status check_options(const Options& options);
Status check_directory_name(std::string_view name);
Status check_settings(const DirectorySettings& settings);
Status check_key(std::string_view key);
Status check_object_size(std::uint64_t size);
Status check_put_options(const PutOptions& options);
Status check_source(const Source& source, const PutOptions& options);
Status check_read_size(std::uint64_t size);

format::DirectoryEntry to_entry(format::DirectoryId id, const std::string& name,
                                const DirectorySettings& settings);
/// The defaults if the entry's settings are not valid.
DirectorySettings settings_of(const format::DirectoryEntry& entry);

}  // namespace allot::store
