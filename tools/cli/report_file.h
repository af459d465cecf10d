// The file that --report names.
#pragma once

#include <allot/stats.h>

#include <optional>
#include <string>
#include <string_view>

#include "cli/command.h"
#include "common/file.h"

namespace allot::cli {

/// Opens the file at once, so that a bad path fails before long work and not after it. Until
/// write() the file keeps what it held; one that was created and never written is removed.
class ReportFile {
 public:
  explicit ReportFile(const Arguments& arguments);
  ReportFile(const ReportFile&) = delete;
  ReportFile& operator=(const ReportFile&) = delete;
  ~ReportFile();

  static Parameter parameter();

  /// Does nothing without --report.
  void write(std::string_view title, const Stats& stats, const Allocation& allocation);

 private:
  std::optional<common::File> file_;
  bool remove_ = false;
};

}  // namespace allot::cli
