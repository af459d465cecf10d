// Origins, operators and players name an object by its path, or by its URL where rules tell hosts
// apart. These functions go between such a name and where the object lives.
#pragma once

#include <allot/result.h>

#include <string>
#include <string_view>

#include "edge/settings/settings.h"

namespace allot::edge {

/// Whether it has the form of a name, whatever the rules are.
Status check_name(std::string_view name);

/// Bytes that a URL cannot hold, such as spaces, stand for their escapes. `host` is that of a
/// name that is only a path.
Result<Location> locate_name(const Settings& settings, std::string_view name,
                             std::string_view host = {});

/// The reverse, for a Location::key.
std::string name_of(std::string_view key);

/// What the keys start with whose names start with `name`. One without a host is of every host.
Result<std::string> key_prefix_of(const Settings& settings, std::string_view name);

}  // namespace allot::edge
