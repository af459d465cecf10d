#include "workload.h"

#include <rocksdb/db.h>
#include <rocksdb/perf_context.h>
#include <rocksdb/table.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <stdexcept>

#include "../releases.h"

namespace allot::workload {
namespace {

constexpr std::uint32_t rewrite_step = 4;
constexpr const char* generation_key = "generation";

void must(const rocksdb::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message());
  return std::move(*result);
}

/// Of equal length, so that they sort as the numbers do.
std::string key_text(std::uint32_t key) { return std::to_string(1'000'000'000 + key); }

std::uint64_t blocks_read() { return rocksdb::get_perf_context()->block_read_count; }

/// Popular keys are scattered over the table, as hashed identifiers would be.
std::discrete_distribution<std::uint32_t> scattered_zipf(std::uint32_t keys, double skew) {
  std::vector<double> weights(keys);
  for (std::uint32_t rank = 0; rank < keys; ++rank) weights[rank] = std::pow(rank + 1, -skew);
  std::shuffle(weights.begin(), weights.end(), std::mt19937_64(2));
  return {weights.begin(), weights.end()};
}

}  // namespace

std::shared_ptr<Store> open_store(const std::filesystem::path& path, const Options& options) {
  return std::make_shared<Store>(must(Store::open(path, options)));
}

Database::Database(const std::filesystem::path& parent, Tenant tenant, Shape shape,
                   const std::shared_ptr<Store>& store)
    : tenant_(tenant), shape_(shape), popularity_(scattered_zipf(shape.keys, tenant.skew)) {
  rocksdb::LRUCacheOptions cache;
  cache.capacity = shape.block_cache;
  if (store) cache.secondary_cache = must(make_secondary_cache(store, tenant.name));
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(cache);
  rocksdb::Options options;
  options.create_if_missing = true;
  options.disable_auto_compactions = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));

  must(rocks::open_database(options, parent / tenant.name, db_));

  std::string generation;
  const rocksdb::Status found = db_->Get({}, generation_key, &generation);
  if (found.IsNotFound()) {
    write(1, 0);
  } else {
    must(found);
    generation_ = std::stoul(generation);
  }
}

Database::Database(Database&& other) noexcept = default;
Database::~Database() = default;

std::uint32_t Database::pick() { return popularity_(random_); }

std::string Database::value_of(std::uint32_t key, std::uint32_t generation) const {
  const std::string identity = tenant_.name + key_text(key) + std::to_string(generation);
  std::uint64_t word = std::hash<std::string>{}(identity);
  std::string value(value_size, '\0');
  for (std::size_t at = 0; at + sizeof word <= value.size(); at += sizeof word) {
    word = word * 6364136223846793005U + 1442695040888963407U;
    std::memcpy(&value[at], &word, sizeof word);
  }
  return value;
}

void Database::check_value(std::uint32_t key, std::string_view value) const {
  if (value != value_of(key, key % rewrite_step == 0 ? generation_ : 0)) {
    throw std::runtime_error(std::string(tenant_.name) + ": wrong value for " + key_text(key));
  }
}

std::uint64_t Database::get(std::uint32_t key) const {
  const std::uint64_t before = blocks_read();
  std::string value;
  must(db_->Get({}, key_text(key), &value));
  check_value(key, value);
  return blocks_read() - before;
}

std::uint64_t Database::multi_get(std::span<const std::uint32_t> keys) const {
  const std::uint64_t before = blocks_read();
  std::vector<std::string> texts(keys.size());
  std::transform(keys.begin(), keys.end(), texts.begin(), key_text);
  const std::vector<rocksdb::Slice> slices(texts.begin(), texts.end());
  std::vector<rocksdb::PinnableSlice> values(keys.size());
  std::vector<rocksdb::Status> statuses(keys.size());
  db_->MultiGet({}, db_->DefaultColumnFamily(), keys.size(), slices.data(), values.data(),
                statuses.data());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    must(statuses[i]);
    check_value(keys[i], values[i].ToStringView());
  }
  return blocks_read() - before;
}

std::uint64_t Database::get_all() const {
  std::uint64_t reads = 0;
  for (std::uint32_t key = 0; key < shape_.keys; ++key) reads += get(key);
  return reads;
}

void Database::write(std::uint32_t step, std::uint32_t generation) {
  rocksdb::WriteBatch batch;
  for (std::uint32_t key = 0; key < shape_.keys; key += step) {
    must(batch.Put(key_text(key), value_of(key, generation)));
  }
  must(batch.Put(generation_key, std::to_string(generation)));
  must(db_->Write({}, &batch));
  generation_ = generation;
  must(db_->Flush({}));
}

void Database::rewrite() { write(rewrite_step, generation_ + 1); }

void Database::compact() { must(db_->CompactRange({}, nullptr, nullptr)); }

std::vector<Database> open_databases(const std::filesystem::path& parent, Shape shape,
                                     const std::shared_ptr<Store>& store) {
  std::vector<Database> databases;
  for (const Tenant& tenant : tenants) databases.emplace_back(parent, tenant, shape, store);
  return databases;
}

std::vector<std::uint64_t> read_skewed(std::vector<Database>& databases, std::uint64_t rounds) {
  std::vector<std::uint64_t> reads(databases.size());
  for (std::uint64_t round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < reads.size(); ++i) {
      reads[i] += databases[i].get(databases[i].pick());
    }
  }
  return reads;
}

}  // namespace allot::workload
