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
    if (!copies_out_) return check_value(must(directory_.get(key)).bytes(), expected);
    caller.scratch.resize(expected.size());
    const Object object = must(directory_.get_into(key, 0, caller.scratch));
    check_value(object.bytes(), expected);
  }

  void evict(std::string_view /*key*/) override {}
  void flush() override { must(store_.flush()); }

 private:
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
