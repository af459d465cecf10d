// LMDB at its fastest: a writable map, no sync until the flush, no read-ahead, and one read
// transaction per thread that is renewed for each get.
#include <lmdb.h>

#include <array>

#include "cache.h"

namespace allot::bench {
namespace {

void check_lmdb(int code) {
  if (code != 0) throw std::runtime_error(std::string("LMDB: ") + mdb_strerror(code));
}

MDB_val lmdb_bytes(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

class LmdbCache final : public Cache {
 public:
  LmdbCache(const std::filesystem::path& folder, std::uint64_t capacity) {
    MDB_env* environment = nullptr;
    check_lmdb(mdb_env_create(&environment));
    environment_.reset(environment);
    check_lmdb(mdb_env_set_mapsize(environment, (4 * capacity / GiB + 1) * GiB));
    constexpr unsigned flags = MDB_NOSYNC | MDB_WRITEMAP | MDB_NOTLS | MDB_NORDAHEAD;
    check_lmdb(mdb_env_open(environment, folder.c_str(), flags, 0600));
    write([&](MDB_txn* transaction) { return mdb_dbi_open(transaction, nullptr, 0, &table_); });
    for (auto& reader : readers_) {
      MDB_txn* transaction = nullptr;
      check_lmdb(mdb_txn_begin(environment, nullptr, MDB_RDONLY, &transaction));
      reader.reset(transaction);
      mdb_txn_reset(transaction);
    }
  }

  void put(std::string_view key, std::string_view value) override {
    MDB_val name = lmdb_bytes(key);
    MDB_val data = lmdb_bytes(value);
    write([&](MDB_txn* transaction) { return mdb_put(transaction, table_, &name, &data, 0); });
  }

  void get(std::string_view key, std::string_view expected, Caller& caller) override {
    MDB_txn* transaction = readers_.at(caller.thread).get();
    MDB_val name = lmdb_bytes(key);
    MDB_val data{};
    check_lmdb(mdb_txn_renew(transaction));
    const int code = mdb_get(transaction, table_, &name, &data);
    if (code == 0) caller.scratch.assign(static_cast<const char*>(data.mv_data), data.mv_size);
    mdb_txn_reset(transaction);
    check_lmdb(code);
    check_value(caller.scratch, expected);
  }

  void evict(std::string_view key) override {
    MDB_val name = lmdb_bytes(key);
    write([&](MDB_txn* transaction) { return mdb_del(transaction, table_, &name, nullptr); });
  }

  void flush() override { check_lmdb(mdb_env_sync(environment_.get(), 1)); }

 private:
  struct Close {
    void operator()(MDB_env* environment) const { mdb_env_close(environment); }
    void operator()(MDB_txn* transaction) const { mdb_txn_abort(transaction); }
  };

  template <typename Change>
  void write(const Change& change) {
    MDB_txn* transaction = nullptr;
    check_lmdb(mdb_txn_begin(environment_.get(), nullptr, 0, &transaction));
    std::unique_ptr<MDB_txn, Close> open(transaction);
    check_lmdb(change(transaction));
    check_lmdb(mdb_txn_commit(open.release()));
  }

  std::unique_ptr<MDB_env, Close> environment_;
  MDB_dbi table_ = 0;
  std::array<std::unique_ptr<MDB_txn, Close>, max_threads> readers_;
};

}  // namespace

std::unique_ptr<Cache> open_lmdb(const std::filesystem::path& folder, std::uint64_t capacity) {
  return std::make_unique<LmdbCache>(folder, capacity);
}

}  // namespace allot::bench
