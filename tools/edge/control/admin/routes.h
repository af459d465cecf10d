// The handlers of the admin listener. docs/edge-control.md describes each.
#pragma once

#include "edge/control/admin/caller.h"
#include "edge/control/admin/services.h"
#include "edge/http/message.h"

namespace allot::edge {

/// A request whose token is good, and the settings that it was checked against.
struct ControlRequest {
  Services& services;
  const Settings& settings;
  const Caller& caller;
  const Request& request;
};

Response post_notices(const ControlRequest& call);
Response post_purge(const ControlRequest& call);
Response post_pins(const ControlRequest& call);

Response get_directories(const ControlRequest& call);
Response get_catalogue(const ControlRequest& call);
Response get_deliveries(const ControlRequest& call);
Response get_pins(const ControlRequest& call);

/// The 403 for a directory that the caller does not reach.
Response beyond_reach(std::string_view directory);

/// These need no token, so they name no object. With one, the metrics add delivery counts.
Response get_metrics(Services& services, const Request& request);
Response get_status_page(Services& services, const Request& request);
Response get_status_script(Services& services, const Request& request);
Response get_status_json(Services& services, const Request& request);

}  // namespace allot::edge
