#include "meta/page_check.h"

#include <sys/stat.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "meta/file.h"
#include "util/errors.h"

namespace allot::meta {
namespace {

// LMDB writes native structs. These are their sizes and offsets where a word is 8 bytes.
static_assert(sizeof(std::size_t) == 8);
constexpr std::size_t word_size = 8;
constexpr std::size_t page_header_size = 16;
constexpr std::size_t page_kind_at = 10;
constexpr std::size_t page_lower_at = 12;
constexpr std::size_t page_upper_at = 14;
constexpr std::size_t overflow_count_at = 12;
constexpr std::size_t node_header_size = 8;
constexpr std::size_t meta_page_size = 152;
constexpr std::size_t free_tree_at = 40;
constexpr std::size_t main_tree_at = 88;

constexpr std::uint16_t branch_page = 1;
constexpr std::uint16_t leaf_page = 2;
constexpr std::uint16_t overflow_page = 4;
constexpr std::uint16_t meta_page = 8;
constexpr std::uint16_t overflow_node = 1;
constexpr std::uint16_t integer_keys_flag = 0x8;
constexpr std::uint16_t no_subdir_flag = 0x4000;

constexpr std::uint64_t meta_pages = 2;
constexpr std::uint64_t no_page = ~std::uint64_t{0};
constexpr std::size_t longest_key = 511;
constexpr std::uint64_t deepest_tree = 24;

template <typename T>
T native(std::string_view bytes, std::size_t offset) {
  T value;
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

Error unsound(std::uint64_t page, std::string_view why) {
  return {ErrorCode::damaged, "page " + std::to_string(page) + " " + std::string(why)};
}

/// For a read that has just failed. An error of the system says nothing about the page.
Error unread(std::uint64_t page) {
  return errno == 0 ? unsound(page, "is missing") : system_failure(errno);
}

Tree tree_at(std::string_view page, std::size_t offset) {
  return {.root = native<std::uint64_t>(page, offset + 40),
          .depth = native<std::uint16_t>(page, offset + 6),
          .entries = native<std::uint64_t>(page, offset + 32)};
}

Result<Head> read_meta_page(int fd, std::uint64_t number, std::uint64_t offset) {
  std::string page(meta_page_size, '\0');
  if (!read_exactly(fd, offset, page)) return unread(number);
  if (native<std::uint16_t>(page, page_kind_at) != meta_page ||
      native<std::uint32_t>(page, 16) != 0xBEEFC0DE || native<std::uint32_t>(page, 20) != 1) {
    return unsound(number, "is not an LMDB meta page");
  }
  if ((native<std::uint16_t>(page, free_tree_at + 4) & ~no_subdir_flag) != integer_keys_flag ||
      native<std::uint16_t>(page, main_tree_at + 4) != 0) {
    return unsound(number, "has unknown flags");
  }
  const Head head{.page_size = native<std::uint32_t>(page, free_tree_at),
                  .last_page = native<std::uint64_t>(page, 136),
                  .transaction = native<std::uint64_t>(page, 144),
                  .free = tree_at(page, free_tree_at),
                  .main = tree_at(page, main_tree_at)};
  if (!std::has_single_bit(head.page_size) || head.page_size < 4096 || head.page_size > 32768)
    return unsound(number, "gives an impossible page size");
  return head;
}

struct Node {
  std::string_view key;
  /// In a branch the child, in a leaf the first overflow page if there is one.
  std::optional<std::uint64_t> page;
  std::string_view inline_value;
  std::uint64_t value_size = 0;
  /// The bytes that it takes in its page.
  std::size_t size = 0;
};

std::optional<Node> parse_node(std::string_view page, std::size_t offset, bool in_leaf) {
  if (offset + node_header_size > page.size()) return std::nullopt;
  const std::uint64_t number = native<std::uint32_t>(page, offset);
  const std::uint64_t flags = native<std::uint16_t>(page, offset + 4);
  const std::size_t key_size = native<std::uint16_t>(page, offset + 6);
  if (key_size > longest_key || (in_leaf && flags > overflow_node)) return std::nullopt;

  std::size_t stored_size = 0;
  if (in_leaf) stored_size = flags == overflow_node ? word_size : number;
  Node node;
  node.size = (node_header_size + key_size + stored_size + 1) / 2 * 2;
  // A split counts on any two nodes fitting in a page.
  const std::size_t largest_node = (page.size() - page_header_size) / 2 - 2;
  if (node.size > largest_node || offset + node.size > page.size()) return std::nullopt;

  node.key = page.substr(offset + node_header_size, key_size);
  const std::string_view stored = page.substr(offset + node_header_size + key_size, stored_size);
  if (!in_leaf) {
    node.page = number | flags << 32;
    return node;
  }
  node.value_size = number;
  if (flags == overflow_node) {
    node.page = native<std::uint64_t>(stored, 0);
  } else {
    node.inline_value = stored;
  }
  return node;
}

/// None unless the nodes fill the page from `upper` to its end, with no gap and no overlap.
std::optional<std::vector<Node>> parse_nodes(std::string_view page, bool in_leaf) {
  const std::size_t lower = native<std::uint16_t>(page, page_lower_at);
  const std::size_t upper = native<std::uint16_t>(page, page_upper_at);
  const std::size_t fewest = in_leaf ? 1 : 2;
  if (lower < page_header_size + 2 * fewest || lower % 2 != 0 || lower > upper ||
      upper > page.size()) {
    return std::nullopt;
  }
  std::vector<Node> nodes;
  std::vector<std::pair<std::size_t, std::size_t>> places;
  for (std::size_t slot = page_header_size; slot < lower; slot += 2) {
    const std::size_t offset = native<std::uint16_t>(page, slot);
    const auto node = parse_node(page, offset, in_leaf);
    if (!node) return std::nullopt;
    nodes.push_back(*node);
    places.emplace_back(offset, node->size);
  }
  std::sort(places.begin(), places.end());
  std::size_t next = upper;
  for (const auto& [offset, size] : places) {
    if (offset != next) return std::nullopt;
    next += size;
  }
  if (next != page.size()) return std::nullopt;
  return nodes;
}

class PageWalk {
 public:
  PageWalk(int fd, const Head& head, std::uint64_t file_pages, const EntryCheck& is_sound)
      : fd_(fd),
        head_(head),
        file_pages_(file_pages),
        is_sound_(is_sound),
        claimed_(head.last_page + 1) {}

  Status run() {
    in_free_tree_ = true;
    ALLOT_TRY(check_tree(head_.free));
    // LMDB leaves free pages at the end of the file unwritten, and no others.
    for (std::uint64_t page = std::max(file_pages_, meta_pages); page <= head_.last_page; ++page) {
      if (!claimed_[page]) return unsound(page, "is past the end of the file");
    }
    in_free_tree_ = false;
    return check_tree(head_.main);
  }

 private:
  Status check_tree(const Tree& tree) {
    entries_ = 0;
    floor_.reset();
    if ((tree.root == no_page) != (tree.depth == 0) || tree.depth > deepest_tree)
      return unsound(0, "gives an impossible depth");
    if (tree.depth > 0) ALLOT_TRY(check_subtree(tree.root, tree.depth));
    if (entries_ != tree.entries) return unsound(0, "miscounts the entries");
    return {};
  }

  // NOLINTNEXTLINE(misc-no-recursion): at most deepest_tree levels.
  Status check_subtree(std::uint64_t number, std::uint64_t height) {
    const bool is_leaf = height == 1;
    std::string page(head_.page_size, '\0');
    ALLOT_TRY(load(number, is_leaf ? leaf_page : branch_page, page));
    const auto nodes = parse_nodes(page, is_leaf);
    if (!nodes) return unsound(number, "has entries that overlap or lie outside it");
    for (const Node& node : *nodes) {
      // The first key of a branch is not used.
      const bool has_key = is_leaf || &node != &nodes->front();
      if (has_key && !advance_to(node.key, is_leaf)) return unsound(number, "is out of order");
      auto status = is_leaf ? check_entry(number, node) : check_subtree(*node.page, height - 1);
      if (!status) return status;
    }
    return {};
  }

  /// Seen depth first, keys rise. Only the entry right after a separator may equal it.
  bool advance_to(std::string_view key, bool is_entry) {
    if (in_free_tree_ ? key.size() != word_size : key.empty()) return false;
    std::string sortable(key);
    if (in_free_tree_ && std::endian::native == std::endian::little)
      std::reverse(sortable.begin(), sortable.end());
    const bool may_equal = is_entry && !floor_is_entry_;
    if (floor_ && (may_equal ? sortable < *floor_ : sortable <= *floor_)) return false;
    floor_ = std::move(sortable);
    floor_is_entry_ = is_entry;
    return true;
  }

  Status check_entry(std::uint64_t leaf, const Node& node) {
    ++entries_;
    std::string overflow;
    if (node.page) ALLOT_TRY(load_overflow(*node.page, node.value_size, overflow));
    const std::string_view value = node.page ? overflow : node.inline_value;
    if (in_free_tree_) return check_free_list(leaf, native<std::uint64_t>(node.key, 0), value);
    if (!is_sound_(node.key, value)) return unsound(leaf, "has an entry that fails its checksum");
    return {};
  }

  /// A count, then that many page numbers, falling.
  Status check_free_list(std::uint64_t leaf, std::uint64_t transaction, std::string_view list) {
    if (transaction == 0 || transaction > head_.transaction || list.size() < word_size ||
        native<std::uint64_t>(list, 0) >= list.size() / word_size) {
      return unsound(leaf, "has an impossible free list");
    }
    std::uint64_t previous = no_page;
    for (std::uint64_t i = 1; i <= native<std::uint64_t>(list, 0); ++i) {
      const auto page = native<std::uint64_t>(list, i * word_size);
      if (page >= previous) return unsound(leaf, "has a free list that is out of order");
      ALLOT_TRY(claim(page));
      previous = page;
    }
    return {};
  }

  Status load_overflow(std::uint64_t first, std::uint64_t size, std::string& value) {
    std::string header(page_header_size, '\0');
    ALLOT_TRY(load(first, overflow_page, header));
    const std::uint64_t count = native<std::uint32_t>(header, overflow_count_at);
    if (first + count > file_pages_ || page_header_size + size > count * head_.page_size)
      return unsound(first, "gives an impossible length");
    for (std::uint64_t page = first + 1; page < first + count; ++page) ALLOT_TRY(claim(page));
    value.resize(size);
    if (!read_exactly(fd_, first * head_.page_size + page_header_size, value)) return unread(first);
    return {};
  }

  Status load(std::uint64_t number, std::uint16_t kind, std::string& into) {
    ALLOT_TRY(claim(number));
    if (!read_exactly(fd_, number * head_.page_size, into)) return unread(number);
    if (native<std::uint64_t>(into, 0) != number ||
        native<std::uint16_t>(into, page_kind_at) != kind) {
      return unsound(number, "has a wrong header");
    }
    return {};
  }

  Status claim(std::uint64_t page) {
    if (page < meta_pages || page > head_.last_page) return unsound(page, "does not exist");
    if (claimed_[page]) return unsound(page, "is used twice");
    claimed_[page] = true;
    return {};
  }

  int fd_;
  Head head_;
  std::uint64_t file_pages_;
  const EntryCheck& is_sound_;
  /// Pages seen in a tree or in a free list.
  std::vector<bool> claimed_;
  bool in_free_tree_ = false;
  std::uint64_t entries_ = 0;
  std::optional<std::string> floor_;
  bool floor_is_entry_ = false;
};

}  // namespace

Result<Head> read_head(int fd) {
  auto even = read_meta_page(fd, 0, 0);
  if (!even) return even;
  auto odd = read_meta_page(fd, 1, even->page_size);
  if (!odd) return odd;
  // Commits take turns at the two pages.
  const auto [older, newer] = std::minmax(even->transaction, odd->transaction);
  const bool in_turn = newer == 0 || (newer - older == 1 && even->transaction % 2 == 0);
  if (!in_turn || newer >= no_page / 2 || even->page_size != odd->page_size)
    return unsound(1, "does not match page 0");
  return even->transaction == newer ? *even : *odd;
}

Status check_pages(int fd, const EntryCheck& is_sound) {
  const auto head = read_head(fd);
  if (!head) return head.error();
  struct stat file {};
  if (::fstat(fd, &file) != 0) return system_failure(errno);
  const auto size = static_cast<std::uint64_t>(file.st_size);
  const std::uint64_t file_pages = size / head->page_size;
  // A page past the end takes a word in a free list, which bounds the bitmap.
  if (file_pages < meta_pages || head->last_page < meta_pages - 1 ||
      head->last_page > file_pages + size / word_size) {
    return unsound(head->last_page, "is past the end of the file");
  }
  return PageWalk(fd, *head, file_pages, is_sound).run();
}

}  // namespace allot::meta
