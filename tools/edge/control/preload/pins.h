// Objects that an origin wants held until a date. The store keeps the pins, and the records keep
// the dates.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <string_view>

#include "edge/control/catalogue/background_fetcher.h"
#include "edge/control/catalogue/catalogue_state.h"
#include "edge/periodic.h"

namespace allot::edge {

struct Pin {
  Location location;
  /// A time that has passed ends the pin.
  Time until{};
};

/// Thread-safe.
class Pins {
 public:
  static constexpr std::size_t max_pins_in_directory = 100'000;

  explicit Pins(CatalogueState& state);

  /// Returns once they are recorded. Fetching and pinning follow.
  Status set(std::span<const Pin> pins);
  Status list(std::string_view directory, std::string_view after,
              const std::function<bool(const Pin&)>& visit);
  /// Whether the object is held, whole, and pinned.
  bool in_force(const Location& location);
  /// Fetches the object again, if it has a pin.
  void dropped(const Location& location);

 private:
  Status check_room(std::span<const Pin> pins);
  Status enforce(Time& next_expiry, const std::stop_token& stop);
  bool settle(const Location& location);
  Status expire(std::span<const Location> expired);
  Status release_orphans(const std::stop_token& stop);

  CatalogueState& state_;
  /// Keeps an expiry from undoing a pin that is being renewed.
  std::mutex changing_;
  /// False once a look at the records has found no pin, which spares each drop a lookup.
  std::atomic<bool> in_use_ = true;
  std::optional<std::uint64_t> generation_checked_;
  /// Its own, so that a long list of pins holds up no announced object.
  BackgroundFetcher fetcher_;
  Periodic thread_;
};

}  // namespace allot::edge
