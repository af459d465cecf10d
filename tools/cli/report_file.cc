#include "cli/report_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "recovery/wiring.h"
#include "report/report.h"

namespace allot::cli {

ReportFile::ReportFile(const Arguments& arguments) : path_(arguments.text("--report")) {
  if (!is_wanted()) return;
  namespace fs = std::filesystem;
  const fs::path folder = arguments.text(arguments.has("STORE") ? "STORE" : "--store");
  std::error_code ignored;
  for (const auto& input : {fs::path(arguments.text("TRACE")), folder / store::data_file_name,
                            folder / store::metadata_file_name}) {
    if (!fs::equivalent(path_, input, ignored)) continue;
    throw common::Failure(path_ + ": the report would overwrite it; choose another name");
  }
  const bool is_new = !fs::exists(fs::symlink_status(path_, ignored));
  file_ = common::File::open(path_, O_WRONLY | O_CREAT);
  if (is_new) {
    ::unlink(path_.c_str());
    file_.reset();
  }
  on_closed_pipe_ = std::signal(SIGPIPE, SIG_IGN);
}

Parameter ReportFile::parameter() {
  return {"--report", "FILE", "Also write an HTML page that shows how space was divided, and why"};
}

void ReportFile::write(std::string_view title, const Stats& stats, const Allocation& allocation,
                       const std::vector<OwnedExtents>& extents, const report::Trials& trials) {
  if (!is_wanted()) return;
  const auto page = report::page(title, stats, allocation, extents, trials);
  if (!file_) file_ = common::File::open(path_, O_WRONLY | O_CREAT);
  if (S_ISREG(file_->status().st_mode) && ::ftruncate(file_->descriptor(), 0) != 0) {
    throw common::system_failure(file_->name());
  }
  file_->write(page);
  (void)std::signal(SIGPIPE, on_closed_pipe_);
}

}  // namespace allot::cli
