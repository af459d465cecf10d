// Origins, operators and players name an object by its path, or by its URL where rules tell hosts
// apart. These functions go between such a name and where the object lives.
#pragma once

#include <allot/result.h>

#include <string>
#include <string_view>

#include <vector>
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

/// After a key, makes a prefix that matches that key alone.
inline constexpr char end_of_key = '\n';

/// Each key whose name starts with `name` starts with one of these. One without a host is of every
/// host.
Result<std::vector<std::string>> key_prefixes_of(const Settings& settings, std::string_view name);

}  // namespace allot::edge
