// Says of a text that no format took what it looks like, what it lacks and how it could be read.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "trace/trace.h"

namespace allot::trace {

class Refusal {
 public:
  explicit Refusal(const ReadOptions& options) : options_(options) {}

  /// For each line that is not blank. The one that tells most gives the text.
  void consider(std::uint64_t number, std::string_view line);
  /// Empty if no line was considered.
  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  /// From the least telling to the most.
  enum class Clue {
    none,
    text,
    row,
    log_line,
    header,
    header_with_one_field,
    json_object,
    json_with_one_field,
    json_document,
    fields_line,
    binary,
  };
  void offer(Clue clue, std::string text);
  void consider_log_format(std::uint64_t number, std::string_view line);
  void consider_json(std::string_view line, bool is_first);
  void consider_table(std::string_view line, bool is_first);

  const ReadOptions& options_;
  Clue clue_ = Clue::none;
  std::string text_;
};

}  // namespace allot::trace
