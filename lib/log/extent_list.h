// A list of extents that runs through the extents themselves, so that no change to it can fail or
// take longer in a larger store. Not thread-safe.
#pragma once

#include <cstdint>
#include <vector>

#include "log/extent.h"

namespace allot::log {

/// `table` is anything that gives an Extent for an ExtentId.
template <Links Extent::*links>
class BasicExtentList {
 public:
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::uint32_t size() const { return size_; }
  /// Both are no_extent in an empty list.
  [[nodiscard]] ExtentId front() const { return ends_.after; }
  [[nodiscard]] ExtentId back() const { return ends_.before; }

  /// After no_extent is at the front.
  void insert_after(const auto& table, ExtentId before, ExtentId id) {
    const ExtentId after = links_of(table, before).after;
    table[id].*links = {before, after};
    links_of(table, before).after = links_of(table, after).before = id;
    ++size_;
  }
  void push_back(const auto& table, ExtentId id) { insert_after(table, back(), id); }

  void remove(const auto& table, ExtentId id) {
    const auto [before, after] = table[id].*links;
    ALLOT_ASSERT(size_ > 0 && links_of(table, before).after == id &&
                 links_of(table, after).before == id);
    links_of(table, before).after = after;
    links_of(table, after).before = before;
    --size_;
  }
  ExtentId pop_front(const auto& table) {
    const ExtentId id = front();
    remove(table, id);
    return id;
  }
  void take_all(const auto& table, BasicExtentList& other) {
    while (!other.empty()) push_back(table, other.pop_front(table));
  }

  [[nodiscard]] std::vector<ExtentId> to_vector(const auto& table) const {
    std::vector<ExtentId> ids;
    ids.reserve(size_);
    for (ExtentId id = front(); id != no_extent; id = (table[id].*links).after) ids.push_back(id);
    return ids;
  }

 private:
  Links& links_of(const auto& table, ExtentId id) {
    return id == no_extent ? ends_ : table[id].*links;
  }

  /// The list is a ring through this.
  Links ends_;
  std::uint32_t size_ = 0;
};

using ExtentList = BasicExtentList<&Extent::chain>;

}  // namespace allot::log
