// What an origin or an operator tells a node about one directory.
#pragma once

#include <allot/result.h>

#include <string>
#include <string_view>
#include <vector>

#include "edge/control/catalogue/notice.h"

namespace allot::edge {

struct Change {
  /// The numbers travel between nodes.
  enum class Kind {
    notices = 1,
    purge_objects = 2,
    purge_directory = 3,
    purge_prefixes = 4,
    purge_tags = 5
  };

  Kind kind = Kind::notices;
  std::string directory{};
  /// Whose notices they are. A purge of a directory drops only this origin's objects, or all if
  /// it names none.
  std::string origin{};
  /// Their names are keys, prefixes or tags. The last two are of any directory, and are purged
  /// softly unless `deleted` is set.
  std::vector<Notice> notices{};

  bool operator==(const Change&) const = default;
};

/// Pieces of under 1 MiB, each a change of its own.
std::vector<std::string> encode_change(const Change& change);
Result<Change> decode_change(std::string_view piece);

}  // namespace allot::edge
