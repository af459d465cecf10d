#include "request/loads.h"

#include <future>

#include "request/reading.h"
#include "request/writes.h"

namespace allot::store {
namespace {

// Ends a load however its caller leaves, so that nobody waits for ever.
class Flight {
 public:
  Flight(DirectoryState& directory, std::string_view key) : directory_(directory), key_(key) {}
  Flight(const Flight&) = delete;
  Flight& operator=(const Flight&) = delete;
  ~Flight() {
    // A promise that is broken allocates its exception, in a destructor.
    if (load_ != nullptr && !home_.was_left()) {
      const Locked locked(directory_);
      directory_.loads.erase(directory_.loads.find(key_));
    }
    promise_.set_value(std::move(result));
  }

  /// None if this caller is to load. Otherwise another's load.
  std::optional<Load> take_off() {
    const Locked locked(directory_);
    if (const auto other = directory_.loads.find(key_); other != directory_.loads.end())
      return other->second;
    load_ = &directory_.loads.emplace(key_, Load{{}, future_}).first->second;
    return std::nullopt;
  }

  [[nodiscard]] const Load* load() const { return load_; }
  Result<Object> result = Error(ErrorCode::internal, "the load ended with an exception");

 private:
  DirectoryState& directory_;
  std::string_view key_;
  std::promise<Result<Object>> promise_;
  std::shared_future<Result<Object>> future_ = promise_.get_future().share();
  Load* load_ = nullptr;
  util::HomeProcess home_;
};

Object loaded_object(const Clock& clock, std::string value, const PutOptions& options) {
  const auto owner =
      std::make_shared<std::pair<std::string, std::string>>(std::move(value), options.metadata);
  const Time now(std::chrono::seconds(clock.milliseconds() / 1000));
  return {owner, owner->first, owner->second, {.size = owner->first.size(), .updated = now}};
}

Result<Object> load_and_offer(Gateway& gateway, DirectoryState& directory, std::string_view key,
                              const std::function<Result<std::string>()>& load,
                              const PutOptions& options, const Flight& flight) {
  // Another load may have ended between the miss and now.
  const auto held = gateway.call<Lookup<Object>>(Intent::read, [&]() -> Lookup<Object> {
    return Reading::get(gateway.reads(directory), key, {}, Counted::no).run().take_object();
  });
  if (!held.missed()) return held ? Result<Object>(*held) : held.error();

  Result<std::string> value = load();
  if (!value) return value.error();
  const Object object = loaded_object(gateway.path().clock, std::move(*value), options);
  // The caller has its value whether or not the store takes it.
  (void)gateway.call<PutResult>(Intent::write, [&] {
    return gateway.writes(directory).put(key, object.bytes(), options, flight.load());
  });
  return object;
}

}  // namespace

Result<Object> load_once(Gateway& gateway, DirectoryState& directory, std::string_view key,
                         const std::function<Result<std::string>()>& load,
                         const PutOptions& options) {
  Flight flight(directory, key);
  while (const std::optional<Load> other = flight.take_off()) {
    Result<Object> result = other->result.get();
    // One that was overtaken before this caller came may have fetched what was since replaced.
    if (!other->superseded) return result;
  }
  if (!util::if_memory_allows(
          [&] { flight.result = load_and_offer(gateway, directory, key, load, options, flight); }))
    flight.result = util::out_of_memory();
  return flight.result;
}

}  // namespace allot::store
