#include "replay/demo_workload.h"

#include <array>
#include <cmath>
#include <random>
#include <string>

namespace allot::replay {
namespace {

struct DemoTenant {
  std::string_view name;
  double share_of_requests;
  double objects;
  /// Object n is asked for in proportion to 1 / n^skew. Not 1.
  double skew;
  std::uint64_t typical_size;
  bool scans_later = false;
};

/// The last arrives late, and its requests come on top of the others'.
constexpr std::array<DemoTenant, 6> demo_tenants{{
    {"thumbnails", 0.35, 3'500, 0.5, 4 * KiB},
    {"pages", 0.25, 1'500, 0.9, 8 * KiB},
    {"sessions", 0.20, 1'500, 0.3, KiB},
    {"videos", 0.10, 2'000, 1.1, 16 * KiB},
    {"backups", 0.10, 1'000, 0.3, 5 * KiB, true},
    {"search", 0.30, 1'000, 0.3, 6 * KiB},
}};

/// Inverts the integral of the power law, which is close enough to Zipf's sum.
std::uint64_t pick_object(const DemoTenant& tenant, double uniform) {
  const double power = 1 - tenant.skew;
  const double whole = std::pow(tenant.objects, power) - 1;
  return static_cast<std::uint64_t>(std::pow(1 + uniform * whole, 1 / power));
}

}  // namespace

void generate_demo(const trace::Visitor& visit) {
  // The standard fixes the engine's numbers, but not those of its distributions.
  std::mt19937 random;
  const auto uniform = [&] { return std::ldexp(static_cast<double>(random()), -32); };
  for (std::uint64_t i = 0; i < demo_requests; ++i) {
    const auto* tenant = demo_tenants.begin();
    const double all = 1 + (i >= demo_requests * 2 / 3 ? demo_tenants.back().share_of_requests : 0);
    for (double rest = all * uniform(); tenant != &demo_tenants.back(); ++tenant) {
      rest -= tenant->share_of_requests;
      if (rest < 0) break;
    }
    const bool scanning = tenant->scans_later && i >= demo_requests / 2;
    const auto object = scanning ? i : pick_object(*tenant, uniform());
    visit({.time = Time(std::chrono::milliseconds(10 * i)),
           .directory = tenant->name,
           .key = std::to_string(object),
           .size = tenant->typical_size / 2 + object * 7919 % tenant->typical_size});
  }
}

}  // namespace allot::replay
