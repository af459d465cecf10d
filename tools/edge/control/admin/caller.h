// Who may control what.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/control/catalogue/ownership.h"
#include "edge/http/message.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// Whoever a request's token names: the operator, or the origins that have that token.
class Caller {
 public:
  static std::optional<Caller> identify(const Settings& settings, const Request& request);

  [[nodiscard]] bool is_operator() const { return is_operator_; }
  [[nodiscard]] const std::vector<std::string>& origins() const { return origins_; }
  [[nodiscard]] Ownership ownership_of(std::string_view directory) const;
  /// `key` is a Location::key.
  [[nodiscard]] bool reaches(std::string_view key) const;
  /// The origin that its notices about the object speak for. The operator speaks for the first
  /// origin of the object's rule. Nothing if the object is beyond its reach.
  [[nodiscard]] std::optional<std::string> speaks_for(const Location& location) const;

 private:
  explicit Caller(const Settings& settings) : settings_(&settings) {}

  const Settings* settings_;
  bool is_operator_ = false;
  std::vector<std::string> origins_;
};

}  // namespace allot::edge
