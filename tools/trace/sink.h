// Where each format sends its requests and its bad lines.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "trace/trace.h"

namespace allot::trace {

class Sink {
 public:
  Sink(const ReadOptions& options, const Visitor& visit) : options_(options), visit_(visit) {}

  /// Applies the options and visits the request. Returns what is wrong with it, if anything.
  /// `home` is the directory that the trace gave it, if the options move it out of that.
  [[nodiscard]] std::string offer(Request request, std::optional<std::string_view> home = {});

  void skip(std::uint64_t line, std::string_view reason, std::uint64_t count = 1);
  /// Skips a line that cannot be read, which is counted apart as well.
  void skip_malformed(std::uint64_t line, std::string_view reason, std::uint64_t count = 1);
  void assume(std::string assumption) { summary_.assumptions.push_back(std::move(assumption)); }
  void ignore_column(std::string heading) {
    summary_.ignored_columns.push_back(std::move(heading));
  }
  /// Fails, or skips the line if the options say so.
  void reject(std::uint64_t line, std::string_view reason);
  [[noreturn]] void fail(std::uint64_t line, std::string_view reason) const;
  /// Fails if the options name a column, for a format that has none.
  void require_no_column() const;

  [[nodiscard]] const ReadOptions& options() const { return options_; }

  /// Fails if there was no request, with `advice` at the end of the message.
  Summary finish(std::string format, std::string_view advice = {});

 private:
  const ReadOptions& options_;
  const Visitor& visit_;
  Summary summary_;
};

}  // namespace allot::trace
