#include "trace/input.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/failure.h"

namespace allot::trace {

void Input::fail(std::string_view problem) const {
  throw common::Failure(fmt::format("{}: {}", name_, problem));
}

void Input::fill(std::size_t wanted) {
  constexpr std::size_t read_size = std::size_t{64} << 10;
  std::char_traits<char>::move(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
  end_ -= std::exchange(begin_, 0);
  buffer_.resize(std::max(buffer_.size(), wanted + read_size));
  while (!ended_ && end_ < wanted) {
    const auto count = source_(std::span(buffer_).subspan(end_));
    end_ += count;
    ended_ = count == 0;
  }
}

bool Lines::next() {
  if (after_carriage_return_ && input_.peek(1).starts_with('\n')) input_.consume(1);
  std::string_view text;
  std::size_t size = 0;
  do {
    text = input_.peek(size + 1);
    if (text.size() == size) break;
    const char* bytes = text.data();
    const char* end = bytes + text.size();
    for (bytes += size; bytes != end && *bytes != '\n' && *bytes != '\r'; ++bytes) ++size;
    if (size > max_line_size) input_.fail(fmt::format("line {} is over 1 MiB long", number_ + 1));
  } while (size == text.size());
  if (text.empty()) return false;

  ++number_;
  after_carriage_return_ = size < text.size() && text[size] == '\r';
  input_.consume(std::min(size + 1, text.size()));
  current_ = text.substr(0, size);
  constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
  while (current_.starts_with(byte_order_mark)) current_.remove_prefix(byte_order_mark.size());
  return true;
}

}  // namespace allot::trace
