// Real RocksDB databases whose every value can be checked, for the benchmark and the tests.
// Failures, wrong values included, throw std::runtime_error.
#pragma once

#include <allot/rocksdb.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <random>
#include <span>
#include <string>
#include <vector>

namespace rocksdb {
class DB;
}

namespace allot::workload {

/// One of three databases of equal size. The key of rank r is read in proportion to 1 / r^skew.
struct Tenant {
  const char* name;
  double skew;
};
inline constexpr std::array<Tenant, 3> tenants{{{"steep", 1.2}, {"gentle", 0.8}, {"flat", 0}}};

inline constexpr std::size_t value_size = 1000;

struct Shape {
  std::uint32_t keys;
  std::size_t block_cache;
};

std::shared_ptr<Store> open_store(const std::filesystem::path& path, const Options& options);

class Database {
 public:
  /// Fills the database if it is new. Without a store it has no secondary cache.
  Database(const std::filesystem::path& parent, Tenant tenant, Shape shape,
           const std::shared_ptr<Store>& store);
  Database(Database&& other) noexcept;
  ~Database();

  /// The next key of a repeatable series with the tenant's skew.
  std::uint32_t pick();

  /// Each checks the values, and returns how many blocks RocksDB read from table files.
  std::uint64_t get(std::uint32_t key) const;
  std::uint64_t multi_get(std::span<const std::uint32_t> keys) const;
  std::uint64_t get_all() const;

  /// Gives every fourth key a new value, atomically, and writes them to a new table file.
  void rewrite();
  void compact();

 private:
  void write(std::uint32_t step, std::uint32_t generation);
  std::string value_of(std::uint32_t key, std::uint32_t generation) const;
  void check_value(std::uint32_t key, std::string_view value) const;

  Tenant tenant_;
  Shape shape_;
  std::unique_ptr<rocksdb::DB> db_;
  std::uint32_t generation_ = 0;
  std::mt19937_64 random_{1};
  std::discrete_distribution<std::uint32_t> popularity_;
};

std::vector<Database> open_databases(const std::filesystem::path& parent, Shape shape,
                                     const std::shared_ptr<Store>& store);

/// Makes `rounds` skewed gets in each database, in turn. Returns each one's reads of table files.
std::vector<std::uint64_t> read_skewed(std::vector<Database>& databases, std::uint64_t rounds);

}  // namespace allot::workload
