#pragma once

#include <memory>

#include "edge/extension.h"

namespace allot::edge {

/// /_allot/playlists/NAME on the clients' listener, and the prefetching that follows.
std::unique_ptr<Extension> make_playlists();

}  // namespace allot::edge
