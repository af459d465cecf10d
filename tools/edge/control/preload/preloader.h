// Fills a share of the store with what was popular in the last day.
#pragma once

#include <atomic>
#include <cstdint>

#include "edge/control/accounts/traffic_meter.h"
#include "edge/control/catalogue/background_fetcher.h"
#include "edge/control/catalogue/catalogue_state.h"
#include "edge/control/settings/preload_rules.h"
#include "edge/periodic.h"

namespace allot::edge {

class Preloader {
 public:
  Preloader(CatalogueState& state, const TrafficMeter& meter, BackgroundFetcher& paced);

  void settings_changed() { thread_.wake(); }
  /// How many runs have been planned and handed to the background fetcher.
  [[nodiscard]] std::uint64_t runs() const { return runs_; }

 private:
  void check_triggers(const std::stop_token& stop);
  Status begin(const std::stop_token& stop);

  CatalogueState& state_;
  const TrafficMeter& meter_;
  BackgroundFetcher& paced_;
  PreloadTriggers triggers_;
  std::atomic<std::uint64_t> runs_ = 0;
  Periodic thread_;
};

}  // namespace allot::edge
