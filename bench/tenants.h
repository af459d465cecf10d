// The objects of many tenants, and caches that answer a request for one: a get, and after a miss a
// put.
#pragma once

#include <fmt/format.h>

#include <cmath>
#include <list>

#include "cache.h"
#include "workload.h"

namespace allot::bench {

inline constexpr unsigned tenant_count = 32;

// The objects, numbered from the most popular. Together they are four times the capacity.
class Catalogue {
 public:
  explicit Catalogue(std::uint64_t capacity) {
    for (std::uint64_t bytes = 0; bytes < 4 * capacity; bytes += sizes_.back()) {
      // Each tenant's sizes spread over five doublings, from a least size of 256 B to 16 KiB.
      const std::uint64_t i = sizes_.size();
      const double doublings = tenant_of(i) % 7 + 5 * uniform(~i);
      sizes_.push_back(static_cast<std::size_t>(256 * std::exp2(doublings)));
    }
  }

  static unsigned tenant_of(std::uint64_t i) { return i % tenant_count; }
  [[nodiscard]] std::uint64_t count() const { return sizes_.size(); }
  std::string_view operator[](std::uint64_t i) const { return values_[i].substr(0, sizes_[i]); }

  /// Zipf's law with exponent 1: the logarithm of the rank is uniform.
  [[nodiscard]] std::uint64_t pick(std::uint64_t request) const {
    return static_cast<std::uint64_t>(std::pow(count(), uniform(request))) - 1;
  }

 private:
  static double uniform(std::uint64_t number) {
    return static_cast<double>(scatter(number)) * 0x1p-64;
  }

  Values values_{512 * KiB};
  std::vector<std::size_t> sizes_;
};

class TenantStore {
 public:
  TenantStore(const std::filesystem::path& folder, const Options& options)
      : store_(must(Store::open(folder / "store", options))) {
    for (unsigned i = 0; i < tenant_count; ++i) {
      directories_.push_back(must(store_.directory(fmt::format("directory-{}", i))));
    }
  }

  /// True for a hit.
  bool request(std::uint64_t i, std::string_view value, Caller& /*caller*/) {
    const Directory& directory = directories_[Catalogue::tenant_of(i)];
    if (const auto found = directory.get(Key(i))) {
      check_value(found->bytes(), value);
      return true;
    }
    if (const PutResult put = directory.put(Key(i), value); put.failed()) must(put);
    return false;
  }

  void flush() { must(store_.flush()); }

 private:
  Store store_;
  std::vector<Directory> directories_;
};

// Holds a peer to the capacity. Only values count, and a miss never reaches the peer. For one
// thread.
class PeerUnderLru {
 public:
  PeerUnderLru(std::shared_ptr<Cache> cache, std::uint64_t capacity, const Catalogue& catalogue)
      : cache_(std::move(cache)), capacity_(capacity), places_(catalogue.count(), order_.end()) {}

  PeerUnderLru(PeerUnderLru&&) = delete;

  bool request(std::uint64_t i, std::string_view value, Caller& caller) {
    if (places_[i] != order_.end()) {
      order_.splice(order_.end(), order_, places_[i]);
      cache_->get(Key(i), value, caller);
      return true;
    }
    for (held_ += value.size(); held_ > capacity_; order_.pop_front()) {
      const Held oldest = order_.front();
      cache_->evict(Key(oldest.number));
      places_[oldest.number] = order_.end();
      held_ -= oldest.size;
    }
    cache_->put(Key(i), value);
    places_[i] = order_.insert(order_.end(), {i, value.size()});
    return false;
  }

  void flush() { cache_->flush(); }

 private:
  struct Held {
    std::uint64_t number = 0;
    std::size_t size = 0;
  };

  std::shared_ptr<Cache> cache_;
  std::uint64_t capacity_;
  std::uint64_t held_ = 0;
  std::list<Held> order_;
  std::vector<std::list<Held>::iterator> places_;
};

}  // namespace allot::bench
