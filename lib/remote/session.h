// Carries out one caller's requests on a store.
#pragma once

#include <optional>

#include "remote/messages.h"

namespace allot::remote {

class Session {
 public:
  explicit Session(const Store& store) : store_(store) {}

  Reply perform(const Request& request);

 private:
  Reply in_directory(const Request& request);
  Reply stream(const Request& request);
  [[nodiscard]] Reply describe(Verb verb) const;

  const Store& store_;
  /// If the session ends first, its key is left with no value.
  std::optional<Writer> writer_;
};

}  // namespace allot::remote
