#include "cli/report_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "recovery/wiring.h"
#include "report/report.h"

namespace allot::cli {

ReportFile::ReportFile(const Arguments& arguments) {
  if (!arguments.has("--report")) return;
  namespace fs = std::filesystem;
  const fs::path path = arguments.text("--report");
  const fs::path folder = arguments.text(arguments.has("STORE") ? "STORE" : "--store");
  std::error_code ignored;
  for (const auto& input : {fs::path(arguments.text("TRACE")), folder / store::data_file_name,
                            folder / store::metadata_file_name}) {
    if (!fs::equivalent(path, input, ignored)) continue;
    throw common::Failure(path.string() + ": the report would overwrite it; choose another name");
  }
  const bool is_new = !fs::exists(fs::symlink_status(path, ignored));
  file_ = common::File::open(path, O_WRONLY | O_CREAT);
  remove_ = is_new;
}

ReportFile::~ReportFile() {
  if (file_ && remove_) ::unlink(file_->name().c_str());
}

Parameter ReportFile::parameter() {
  return {"--report", "FILE", "Also write an HTML page that shows how space was divided, and why"};
}

void ReportFile::write(std::string_view title, const Stats& stats, const Allocation& allocation) {
  if (!file_) return;
  const auto page = report::page(title, stats, allocation);
  if (S_ISREG(file_->status().st_mode) && ::ftruncate(file_->descriptor(), 0) != 0) {
    throw common::system_failure(file_->name());
  }
  file_->write(page);
  remove_ = false;
}

}  // namespace allot::cli
