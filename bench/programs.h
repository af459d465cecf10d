// Runs other programs: fio, cp, memcached, the allot command, and this one.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "row.h"

namespace allot::bench {

/// Returns its standard output. Throws unless it exits with 0, or dies of `expected_signal`.
std::string run_program(const std::vector<std::string>& command, int expected_signal = 0);

/// A server, which is killed with this.
class RunningProgram {
 public:
  explicit RunningProgram(const std::vector<std::string>& command);
  RunningProgram(RunningProgram&&) = delete;
  ~RunningProgram();

  [[nodiscard]] pid_t id() const { return child_; }

 private:
  pid_t child_;
};

/// Runs `work` in a process of its own, and returns its exit status. An interruption ends that and
/// all that it has started, so that the caller can tidy up. For a process with one thread.
int run_interruptibly(const std::function<int()>& work);

/// Runs one job that only reads or only writes. The value is operations per second.
Sample run_fio(const std::filesystem::path& file, std::vector<std::string> options);

}  // namespace allot::bench
