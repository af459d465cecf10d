// Tells the host what happens to a store. Thread-safe, and it never throws.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <atomic>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "util/memory.h"

namespace allot::util {

class Reporter {
 public:
  using Log = std::function<void(LogLevel, std::string_view)>;

  Reporter(std::string data_name, Log log) : name_(std::move(data_name)), log_(std::move(log)) {}

  /// The data file's, for messages.
  [[nodiscard]] const std::string& name() const { return name_; }

  void log(LogLevel level, std::string_view message, std::string_view more = {}) const {
    if (!log_) return;
    try {
      log_(level, (name_ + ": ").append(message).append(more));
    } catch (...) {
      // A logger that throws must not undo the work that it is told of.
    }
  }

  /// For work that has no caller to fail: logs its error, unless it is the last one again. Returns
  /// whether `work` gave true.
  template <typename Work>
  bool in_background(Work work) {
    const auto result = without_exceptions<Result<bool>>(work);
    if (result) return *result;
    const std::string& message = result.error().message();
    const std::size_t hash = std::hash<std::string>()(message);
    if (last_trouble_.exchange(hash) != hash) log(LogLevel::error, "in the background: ", message);
    return false;
  }

 private:
  std::string name_;
  Log log_;
  std::atomic<std::size_t> last_trouble_{0};
};

}  // namespace allot::util
