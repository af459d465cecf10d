#include "common/table.h"

#include <algorithm>
#include <ostream>
#include <utility>

#include "common/text.h"

namespace allot::common {
namespace {

std::size_t cell_width(const std::string& cell) {
  return std::ranges::count_if(cell, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

Table::Table(std::vector<std::string> headings) {
  for (auto& heading : headings) {
    aligned_right_.push_back(heading.starts_with('>'));
    if (aligned_right_.back()) heading.erase(0, 1);
  }
  if (!std::ranges::all_of(headings, &std::string::empty)) add(std::move(headings));
}

void Table::add(std::vector<std::string> cells) {
  cells.resize(aligned_right_.size());
  for (auto& cell : cells) cell = printable(cell);
  rows_.push_back(std::move(cells));
}

void Table::print(std::ostream& out) const {
  // One very long name sticks out of its own row rather than widening every other.
  constexpr std::size_t widest = 40;
  std::vector<std::size_t> widths(aligned_right_.size());
  for (const auto& row : rows_) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::clamp(cell_width(row[i]), widths[i], widest);
    }
  }
  for (const auto& row : rows_) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - std::min(widths[i], cell_width(row[i])), ' ');
      line += (aligned_right_[i] ? padding + row[i] : row[i] + padding) + "  ";
    }
    line.erase(line.find_last_not_of(' ') + 1);
    out << line << '\n';
  }
}

}  // namespace allot::common
