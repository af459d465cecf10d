// The trace that TRACE names, read as the options say.
#pragma once

#include <string>
#include <vector>

#include "cli/command.h"
#include "common/file.h"
#include "replay/survey.h"
#include "trace/trace.h"

namespace allot::cli {

class TraceFile {
 public:
  explicit TraceFile(const Arguments& arguments);

  /// `others`, then the options for reading a trace.
  static std::vector<Parameter> with_parameters(std::vector<Parameter> others);

  /// Copies a pipe aside, so that it can be read more than once.
  void keep();
  /// Keeps it and reads it all, and so finds any bad line.
  replay::Survey survey();
  /// Shows progress under `label`. The first reading says what it assumed and left out.
  trace::Summary read(const std::string& label, const trace::Visitor& visit);

  /// Its name without folders.
  [[nodiscard]] std::string title() const;

 private:
  common::File file_;
  trace::ReadOptions options_;
  /// Where the trace starts in a file that can be read again.
  std::optional<std::uint64_t> start_;
  /// Known after the first reading. Later ones stop there, since a log may still be growing.
  std::optional<std::uint64_t> length_;
};

/// Complains if there were any.
Exit exit_for_wrong_reads(std::uint64_t count);

}  // namespace allot::cli
