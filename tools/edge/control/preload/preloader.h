// Fills a share of the store with what was popular in the last day.
#pragma once

#include <atomic>
#include <cstdint>

#include "edge/control/accounts/traffic_meter.h"
#include "edge/control/catalogue/books.h"
#include "edge/control/catalogue/courier.h"
#include "edge/control/settings/preload_rules.h"
#include "edge/periodic.h"

namespace allot::edge {

class Preloader {
 public:
  Preloader(Books& books, const TrafficMeter& meter, Courier& paced);

  void settings_changed() { thread_.wake(); }
  /// How many runs have been planned and handed to the courier.
  [[nodiscard]] std::uint64_t runs() const { return runs_; }

 private:
  void check_triggers(const std::stop_token& stop);
  Status begin(const std::stop_token& stop);

  Books& books_;
  const TrafficMeter& meter_;
  Courier& paced_;
  PreloadTriggers triggers_;
  std::atomic<std::uint64_t> runs_ = 0;
  Periodic thread_;
};

}  // namespace allot::edge
