// Generated tenants with different needs, one of which starts a scan halfway through.
#pragma once

#include <allot/limits.h>

#include <cstdint>
#include <string_view>

#include "trace/trace.h"

namespace allot::replay {

inline constexpr std::uint64_t demo_capacity = 32 * MiB;
inline constexpr std::uint64_t demo_requests = 200'000;
inline constexpr std::string_view demo_description =
    "Five generated tenants share one store. \"backups\" starts an endless scan halfway through.";

/// The same requests every time.
void generate_demo(const trace::Visitor& visit);

}  // namespace allot::replay
