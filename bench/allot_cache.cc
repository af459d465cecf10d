#include "cache.h"

namespace allot::bench {
namespace {

class AllotCache final : public Cache {
 public:
  AllotCache(const std::filesystem::path& folder, const Options& options)
      : store_(must(Store::open(folder / "store", options))),
        directory_(must(store_.directory(directory_name))),
        copies_out_(options.ram_tier > 0) {}

  void set_policy(const std::string& policy) { must(directory_.configure({.policy = policy})); }

  void put(std::string_view key, std::string_view value) override {
    must(directory_.put(key, value));
  }

  void get(std::string_view key, std::string_view expected, Caller& caller) override {
    if (copies_out_ && expected.size() > store_.part_size())
      return check_value(copy_parts(key, caller.scratch), expected);
    const Object object = must(directory_.get(key));
    check_value(copies_out_ ? caller.scratch.assign(object.bytes()) : object.bytes(), expected);
  }

  void evict(std::string_view /*key*/) override {}
  void flush() override { must(store_.flush()); }

 private:
  // A get would join the parts first, which is a copy too many.
  std::string_view copy_parts(std::string_view key, std::string& into) const {
    const Reader reader = must(directory_.open(key));
    const std::uint64_t part_size = store_.part_size();
    into.clear();
    while (into.size() < reader.info().size)
      into += must(reader.read({into.size(), part_size})).bytes();
    return into;
  }

  Store store_;
  Directory directory_;
  bool copies_out_;
};

}  // namespace

std::unique_ptr<Cache> open_allot(const std::filesystem::path& folder, std::uint64_t capacity) {
  return std::make_unique<AllotCache>(folder, Options{.capacity = capacity});
}

std::unique_ptr<Cache> open_allot_ram(const std::filesystem::path& folder, std::uint64_t capacity) {
  return std::make_unique<AllotCache>(folder, Options{.capacity = capacity, .ram_tier = capacity});
}

std::unique_ptr<Cache> open_allot_fifo(const std::filesystem::path& folder,
                                       std::uint64_t capacity) {
  auto cache = std::make_unique<AllotCache>(folder, Options{.capacity = capacity});
  cache->set_policy("last-update");
  return cache;
}

}  // namespace allot::bench
