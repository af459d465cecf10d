// Generated tenants with different needs. One starts a scan halfway through, and one arrives late.
#pragma once

#include <allot/limits.h>

#include <cstdint>
#include <string_view>

#include "trace/trace.h"

namespace allot::replay {

inline constexpr std::uint64_t demo_capacity = 32 * MiB;
inline constexpr std::uint64_t demo_requests = 200'000;
inline constexpr std::string_view demo_description =
    "Six generated tenants share one store. \"backups\" starts an endless scan halfway through,\n"
    "and \"search\" arrives for the last third.";

/// The same requests every time.
void generate_demo(const trace::Visitor& visit);

}  // namespace allot::replay
