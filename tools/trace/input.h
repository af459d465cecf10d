// Buffered reading, by bytes and by lines.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "trace/trace.h"

namespace allot::trace {

inline constexpr std::size_t max_line_size = std::size_t{1} << 20;

class Input {
 public:
  Input(std::string name, Source source) : name_(std::move(name)), source_(std::move(source)) {}

  /// What comes next: at least `wanted` bytes unless the input ends. Valid until the next peek.
  std::string_view peek(std::size_t wanted) {
    if (end_ - begin_ < wanted) fill(wanted);
    return {buffer_.data() + begin_, end_ - begin_};
  }
  void consume(std::size_t count) { begin_ += count; }

  [[noreturn]] void fail(std::string_view problem) const;

 private:
  void fill(std::size_t wanted);

  std::string name_;
  Source source_;
  std::string buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  bool ended_ = false;
};

/// Lines end with LF, CRLF or CR.
class Lines {
 public:
  explicit Lines(Input& input) : input_(input) {}

  /// False at the end of the input.
  bool next();
  /// Without its ending, or the byte-order mark that starts each of several joined files.
  [[nodiscard]] std::string_view current() const { return current_; }
  [[nodiscard]] std::uint64_t number() const { return number_; }

 private:
  Input& input_;
  std::string_view current_;
  std::uint64_t number_ = 0;
  bool after_carriage_return_ = false;
};

}  // namespace allot::trace
