// What replays of one trace measured. A store cannot know these figures of itself.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace allot::report {

/// The whole trace at one capacity.
struct Trial {
  std::uint64_t capacity = 0;
  /// Requests, bytes or cost, as the goal says.
  double requested = 0;
  double missed = 0;
  std::uint64_t written_bytes = 0;
};

struct Trials {
  /// The run that the report is of.
  std::optional<Trial> own{};
  /// Without either, the hit tables give an estimate.
  std::optional<Trial> half{};
  std::optional<Trial> twice{};
  /// The smallest first.
  std::vector<Trial> sweep{};
};

}  // namespace allot::report
