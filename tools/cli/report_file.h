// The file that --report names.
#pragma once

#include <allot/stats.h>

#include <optional>
#include <string>
#include <string_view>

#include "cli/command.h"
#include "common/file.h"
#include "report/trials.h"

namespace allot::cli {

/// Tries the file at once, so that a bad path fails before long work and not after it. Until
/// write() the file is as it was, or absent, and a closed pipe does not end the command. Write it
/// before printing results, which may wait for their reader.
class ReportFile {
 public:
  explicit ReportFile(const Arguments& arguments);

  static Parameter parameter();

  [[nodiscard]] bool is_wanted() const { return !path_.empty(); }
  /// Does nothing without --report.
  void write(std::string_view title, const Stats& stats, const Allocation& allocation,
             const std::vector<OwnedExtents>& extents, const report::Trials& trials = {});

 private:
  std::string path_;
  /// One that was there stays open, as it may be a pipe.
  std::optional<common::File> file_;
  void (*on_closed_pipe_)(int) = nullptr;
};

}  // namespace allot::cli
