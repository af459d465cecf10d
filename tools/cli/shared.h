// Parameters, checks and messages that several commands have in common.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "cli/command.h"

namespace allot::cli {

using common::Failure;
using common::must;
using common::unless_failed;

Parameter store_parameter();
Parameter directory_parameter();
Parameter key_parameter();
Parameter json_parameter();
Parameter direct_io_parameter();
Parameter policy_parameter(std::string help);

/// Parsers for Arguments::parsed that check the store's limits before anything is opened.
Result<std::uint64_t> parse_capacity(std::string_view text);
/// A number from 0 to 1.
Result<double> parse_fraction(std::string_view text);

/// DIRECTORY and KEY, if they are within the limits.
std::string directory_argument(const Arguments& arguments);
std::string key_argument(const Arguments& arguments);

/// Opens STORE, heeding --direct-io, with its warnings going to standard error.
Store open_store(const Arguments& arguments, OpenMode mode, Options options = {});

/// The same, but through the process that has it open, if that listens. Others may use it
/// meanwhile.
Store share_store(const Arguments& arguments, OpenMode mode);
/// Whether another process runs it.
bool is_live(const Store& store);
/// Throws if they cannot be had.
Stats stats_of(const Store& store);

/// Like Directory::list, but `visit` may throw.
void for_each_object(const Directory& directory,
                     const std::function<void(const ListedObject&)>& visit);

/// One line on standard error, after "allot: ".
void complain(std::string_view message);
/// For Options::log.
void log_warning(LogLevel level, std::string_view message);
/// Complains, for a miss or a declined put.
Exit negative(std::string_view message);
Exit no_such_directory(std::string_view name);
/// `directory "a", key "b"`.
std::string object_name(std::string_view directory, std::string_view key);
/// "1 file", "2,000 files".
std::string count_of(std::uint64_t count, std::string_view noun);

}  // namespace allot::cli
