#include "request/loads.h"

#include "request/reading.h"
#include "request/single_flight.h"
#include "request/writes.h"

namespace allot::store {
namespace {

Object loaded_object(const Clock& clock, std::string value, const PutOptions& options) {
  const auto owner =
      std::make_shared<std::pair<std::string, std::string>>(std::move(value), options.metadata);
  const Time now(std::chrono::seconds(clock.milliseconds() / 1000));
  return {owner, owner->first, owner->second, {.size = owner->first.size(), .updated = now}};
}

Result<Object> load_and_offer(Gateway& gateway, OpenDirectory& directory, std::string_view key,
                              const std::function<Result<std::string>()>& load,
                              const PutOptions& options, const Watch* watch) {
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
    return gateway.writes(directory).put(key, object.bytes(), options, watch);
  });
  return object;
}

}  // namespace

Result<Object> load_once(Gateway& gateway, OpenDirectory& directory, std::string_view key,
                         const std::function<Result<std::string>()>& load,
                         const PutOptions& options) {
  while (true) {
    SingleFlight flight;
    const Watch joined = flight.join(directory, key, std::nullopt, {0, 1});
    const Result<Object>& result = flight.result_of(joined, [&](const Watch* watch) {
      return load_and_offer(gateway, directory, key, load, options, watch);
    });
    // One that was overtaken before this caller came may have fetched what was since replaced.
    if (!joined.superseded) return result;
  }
}

}  // namespace allot::store
