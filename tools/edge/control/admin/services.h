#pragma once

#include <vector>

#include "edge/control/accounts/directory_meter.h"
#include "edge/control/accounts/response_meter.h"
#include "edge/control/accounts/traffic_meter.h"
#include "edge/control/admin/node_control.h"
#include "edge/control/catalogue/background_fetcher.h"
#include "edge/control/catalogue/catalogue_state.h"
#include "edge/control/catalogue/manifest_poller.h"
#include "edge/control/catalogue/origin_sweeper.h"
#include "edge/control/catalogue/selector.h"
#include "edge/control/catalogue/updater.h"
#include "edge/control/preload/pins.h"
#include "edge/control/preload/preloader.h"

namespace allot::edge {

/// All that runs behind the admin listener. Each uses only those above it, so they start from
/// the top and stop from the bottom.
struct Services {
  Services(CatalogueState& node_state, Pins& node_pins) : state(node_state), pins(node_pins) {}

  CatalogueState& state;
  Pins& pins;
  ResponseMeter responses;
  DirectoryMeter directories;
  TrafficMeter meter{state.node};
  BackgroundFetcher paced{state.node, [this] { return state.settings()->preload.rate; }};
  BackgroundFetcher prompt{state.node};
  Selector selector{state, paced, prompt};
  Updater updater{state, selector};
  ManifestPoller poller{state, updater};
  OriginSweeper sweeper{state};
  Preloader preloader{state, meter, paced};
  Periodic saver{state.node.logger(), [this](const std::stop_token& /*stop*/) {
                   state.records.retry_opening();
                   state.save_deliveries();
                   return std::chrono::seconds(5);
                 }};

  /// Added before the node serves.
  std::vector<NodeControl::ChangeListener> listeners;
  std::vector<NodeControl::StatusSection> sections;
};

}  // namespace allot::edge
