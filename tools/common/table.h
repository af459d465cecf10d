// Columns of text for a terminal.
#pragma once

#include <iosfwd>
#include <string>
#include <vector>

namespace allot::common {

class Table {
 public:
  /// A heading that starts with '>' is of a column that is aligned right. Empty headings print
  /// no line, which suits a list of names and values.
  explicit Table(std::vector<std::string> headings);

  /// One cell for each heading, of any bytes: they are made printable here.
  void add(std::vector<std::string> cells);
  void print(std::ostream& out) const;

 private:
  std::vector<bool> aligned_right_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace allot::common
