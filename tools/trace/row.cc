#include "trace/row.h"

#include <algorithm>

#include "common/text.h"

namespace allot::trace {
namespace {

/// Spreadsheets and pasted text pad cells with no-break spaces too.
std::string_view without_padding(std::string_view cell) {
  constexpr std::string_view no_break_space = "\xc2\xa0";
  cell = common::trim(cell);
  while (cell.starts_with(no_break_space)) cell = common::trim(cell.substr(2));
  while (cell.ends_with(no_break_space)) cell = common::trim(cell.substr(0, cell.size() - 2));
  return cell;
}

}  // namespace

void Row::start(std::string_view line) {
  cells_.clear();
  owned_.clear();
  open_ = false;
  split(line);
  if (!open_) return;
  // The next line takes this one's place in the buffer. The open cell must stay last.
  for (auto& cell : cells_) cell = owned_.emplace_front(cell);
}

void Row::extend(std::string_view line) {
  owned_.back() += '\n';
  const auto first_new = cells_.size();
  split(line);
  for (auto i = first_new; i < cells_.size(); ++i) cells_[i] = owned_.emplace_front(cells_[i]);
}

std::span<const std::string_view> Row::cells() const {
  auto width = cells_.size();
  while (width > 0 && cells_[width - 1].empty()) --width;
  return {cells_.data(), width};
}

void Row::split(std::string_view text) {
  for (;;) {
    const auto first = text.find_first_not_of(' ');
    if (!open_ && first != std::string_view::npos && text[first] == '"') {
      text.remove_prefix(first + 1);
      owned_.emplace_back();
      open_ = true;
    }
    const bool quoted = open_;
    if (quoted) take_quoted(text);
    if (open_) return;
    const auto end = text.find(delimiter_);
    const auto plain = without_padding(text.substr(0, end));
    cells_.push_back(quoted ? std::string_view(owned_.back() += plain) : plain);
    if (end == std::string_view::npos) return;
    text.remove_prefix(end + 1);
  }
}

void Row::take_quoted(std::string_view& text) {
  for (;;) {
    const auto quote = text.find('"');
    owned_.back() += text.substr(0, quote);
    if (quote == std::string_view::npos) return;
    text.remove_prefix(quote + 1);
    open_ = text.starts_with('"');
    if (!open_) return;
    owned_.back() += '"';
    text.remove_prefix(1);
  }
}

}  // namespace allot::trace
