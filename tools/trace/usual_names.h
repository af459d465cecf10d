// The headings that servers, caches and people give to each field.
#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>

#include "trace/column_choices.h"

namespace allot::trace {

struct UsualName {
  Field field = Field::key;
  /// Of two headings for one field, the lower wins.
  std::size_t rank = 0;
  /// Columns of this name hold other things as often.
  bool is_doubtful = false;
  /// Of a lifetime, whose heading may end in one, as "TTL (ms)" does.
  std::chrono::milliseconds unit = std::chrono::seconds(1);
};

/// `word` is a heading after bare_word().
std::optional<UsualName> find_usual_name(std::string_view word);

}  // namespace allot::trace
