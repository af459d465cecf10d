// LMDB trusts its pages: one bad offset makes it read out of bounds or abort. This checks, by
// plain reads, everything that LMDB 0.9 relies on in a file with one unnamed, plain database.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <functional>
#include <string_view>

namespace allot::meta {

/// One B+tree, as a meta page describes it.
struct Tree {
  std::uint64_t root = 0;
  std::uint64_t depth = 0;
  std::uint64_t entries = 0;

  bool operator==(const Tree&) const = default;
};

/// The newer of the two meta pages. The older one's trees may be overwritten already.
struct Head {
  std::uint64_t page_size = 0;
  std::uint64_t last_page = 0;
  std::uint64_t transaction = 0;
  Tree free;
  Tree main;

  bool operator==(const Head&) const = default;
};

/// Checks both meta pages. Errors here and below name no file, and are ErrorCode::damaged unless a
/// system call has failed.
Result<Head> read_head(int fd);

using EntryCheck = std::function<bool(std::string_view key, std::string_view value)>;

/// Checks every page that is in use, and passes each entry of the main tree to `is_sound`.
/// Time is linear in the file's size; memory is a bit per page and the largest value.
Status check_pages(int fd, const EntryCheck& is_sound);

}  // namespace allot::meta
