// Random calls to a store, each of which is told to a Model and checked against it.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <random>

#include "faults/model.h"

namespace allot::test {

class Workload {
 public:
  Workload(Model& model, std::uint64_t seed) : model_(model), random_(seed) {}

  /// Until this is called, the live data stays under half of the smallest store.
  void outgrow_the_store() { model_.apply({Event::Kind::pressure}); }
  /// From now on, a call that returns an error breaks no promise.
  void expect_errors() { errors_expected_ = true; }

  /// One call of any kind but a resize.
  void step(const Store& store);

  /// Takes them out of the pool, so that space can move between them.
  void give_each_directory_a_share(const Store& store);
  void put(const Store& store, std::uint32_t key);
  /// On a miss, puts the key.
  void request(const Store& store, std::uint32_t key);
  void remove(const Store& store, std::uint32_t key);
  void purge(const Store& store, std::uint32_t directory);
  void flush(const Store& store);
  void resize(const Store& store, std::uint64_t capacity);
  void close(Store& store);

 private:
  std::uint32_t below(std::uint32_t bound) { return static_cast<std::uint32_t>(random_() % bound); }
  void make_any_call(const Store& store);
  Version new_version(std::uint32_t key);
  static PutResult load_in_halves(const Directory& directory, const std::string& name,
                                  const Version& version);
  PutResult send(const Directory& directory, std::uint32_t key, const Version& version);
  void abandon_put(const Store& store, std::uint32_t key);
  void tolerate(const Error& error) const;
  template <typename Outcome>
  bool succeeded(const Outcome& outcome) const;

  Model& model_;
  std::mt19937_64 random_;
  std::uint64_t steps_ = 0;
  bool errors_expected_ = false;
};

}  // namespace allot::test
