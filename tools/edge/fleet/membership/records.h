// A member and the shared settings as JSON, for etcd and the admin listener.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "edge/fleet/common/member.h"
#include "edge/fleet/common/shared_settings.h"

namespace allot::edge::fleet {

std::string to_record(const Member& member);
std::string to_record(const SharedSettings& settings);

/// Nothing if it is malformed. Unknown fields are ignored.
std::optional<Member> read_member(std::string_view record);
std::optional<SharedSettings> read_shared_settings(std::string_view record);

/// Letters, digits, '.', '-' and '_', at most 63: safe in etcd's keys and HAProxy's file.
bool is_plain_name(std::string_view name);

}  // namespace allot::edge::fleet
