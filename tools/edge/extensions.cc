#include "edge/control/accounts/access_log.h"
#include "edge/control/admin/control.h"
#include "edge/control/playlist/playlists.h"
#include "edge/extension.h"
#include "edge/fleet/fleet_extension.h"

namespace allot::edge {

std::vector<std::unique_ptr<Extension>> make_extensions() {
  std::vector<std::unique_ptr<Extension>> extensions;
  extensions.push_back(make_access_log());
  extensions.push_back(make_playlists());
  extensions.push_back(make_control());
  extensions.push_back(fleet::make_fleet_extension());
  return extensions;
}

}  // namespace allot::edge
