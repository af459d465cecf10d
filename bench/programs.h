// Runs other programs: fio, cp, the allot command, and this one.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "row.h"

namespace allot::bench {

/// Returns its standard output. Throws unless it exits with 0, or dies of `expected_signal`.
std::string run_program(const std::vector<std::string>& command, int expected_signal = 0);

/// Runs one job that only reads or only writes. The value is operations per second.
Sample run_fio(const std::filesystem::path& file, std::vector<std::string> options);

}  // namespace allot::bench
