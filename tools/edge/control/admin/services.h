#pragma once

#include <vector>

#include "edge/control/accounts/response_meter.h"
#include "edge/control/accounts/traffic_meter.h"
#include "edge/control/admin/fleet_port.h"
#include "edge/control/catalogue/books.h"
#include "edge/control/catalogue/courier.h"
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
  Services(Books& node_books, Pins& node_pins) : books(node_books), pins(node_pins) {}

  Books& books;
  Pins& pins;
  ResponseMeter responses;
  TrafficMeter meter{books.node};
  Courier paced{books.node, [this] { return books.settings()->preload.rate; }};
  Courier prompt{books.node};
  Selector selector{books, paced, prompt};
  Updater updater{books, selector};
  ManifestPoller poller{books, updater};
  OriginSweeper sweeper{books};
  Preloader preloader{books, meter, paced};
  Periodic bookkeeper{books.node.logger(), [this](const std::stop_token& /*stop*/) {
                        books.records.retry_opening();
                        books.save_deliveries();
                        return std::chrono::seconds(5);
                      }};

  /// Added before the node serves.
  std::vector<FleetPort::ChangeListener> listeners;
  std::vector<FleetPort::StatusSection> sections;
};

}  // namespace allot::edge
