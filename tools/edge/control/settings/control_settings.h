// The settings of catalogues, selection and preloading.
#pragma once

#include <chrono>
#include <map>
#include <string>
#include <string_view>

#include "edge/control/settings/preload_rules.h"
#include "edge/settings/section.h"

namespace allot::edge {

/// Paths at an origin, from [origin.NAME]. Empty: it has no such file.
struct Publications {
  std::string manifest{};
  std::chrono::milliseconds manifest_interval = std::chrono::minutes(5);
  std::string popularity{};
};

struct ControlSettings {
  std::chrono::milliseconds selection_interval = std::chrono::minutes(1);
  bool select_by_default = true;
  /// By directory.
  std::map<std::string, bool, std::less<>> select;
  /// By origin.
  std::map<std::string, Publications, std::less<>> publications;
  PreloadSettings preload;

  static ControlSettings read(const Section& file);
  [[nodiscard]] bool selects(std::string_view directory) const;
};

}  // namespace allot::edge
