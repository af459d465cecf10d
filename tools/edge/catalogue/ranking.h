// A directory's policy, as an order over objects whether they are held or not.
#pragma once

#include <allot/options.h>

#include <compare>
#include <cstdint>
#include <string_view>

#include "edge/accounts/usage.h"

namespace allot::edge {

/// The greater is selected first.
struct Rank {
  double worth = 0;
  double tie_break = 0;

  auto operator<=>(const Rank&) const = default;
};

class Ranking {
 public:
  /// A policy that it does not know ranks as last-request does.
  Ranking(std::string_view policy, const DirectorySettings& settings, Goal goal, Time now);

  /// Of two objects that are worth the same, the later update wins.
  [[nodiscard]] Rank rank(std::uint64_t size, Time updated, const Usage& usage) const;

 private:
  enum class Order { update, request, repeat, frequency, frequency_per_byte, interval };

  [[nodiscard]] double worth(std::uint64_t size, Time updated, const Usage& usage) const;
  [[nodiscard]] double interval_score(Time updated, const Burst& requests) const;

  Order order_ = Order::request;
  DirectorySettings settings_;
  Time now_;
};

}  // namespace allot::edge
