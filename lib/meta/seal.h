// A stored value ends with an XXH3 of itself and its key, so it is sound only under that key.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace allot::meta {

std::string seal(std::string_view key, std::string_view value);

/// The value, or none if it fails its checksum.
std::optional<std::string_view> unseal(std::string_view key, std::string_view sealed);

}  // namespace allot::meta
