// The table of ratios, for people and for programs.
#pragma once

#include <iosfwd>
#include <vector>

#include "runner.h"

namespace allot::bench {

void print_table(const std::vector<Outcome>& outcomes, std::ostream& out);
/// One line, for a row that has just ended.
void print_row(const Outcome& outcome, std::ostream& out);
void print_json(const std::vector<Outcome>& outcomes, std::ostream& out);

}  // namespace allot::bench
