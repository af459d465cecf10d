// How one object has been asked for.
#pragma once

#include <allot/options.h>

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace allot::edge {

/// Requests that came close together.
struct Burst {
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
  /// Of the whole object; 0 if no response told.
  std::uint64_t size = 0;
  Time last{};
  /// The epoch until there have been two requests.
  Time previous{};

  void add(const Burst& later);
};

class Usage {
 public:
  static Usage decode(std::string_view bytes);
  [[nodiscard]] std::string encode() const;

  void add(const Burst& burst);

  /// Since the node first delivered it.
  [[nodiscard]] const Burst& total() const { return total_; }
  /// Requests in the hour of `now` and the 23 before it.
  [[nodiscard]] std::uint64_t last_day(Time now) const;
  /// All requests, each worth half as much for every day since.
  [[nodiscard]] double frequency(Time now) const;

 private:
  Burst total_;
  /// Both as of the last request: the hours count back from it.
  double frequency_ = 0;
  std::array<std::uint64_t, 24> hours_{};
};

}  // namespace allot::edge
