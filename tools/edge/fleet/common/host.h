// What peering needs of the node that it runs in. The simulation supplies a model of it.
#pragma once

#include <allot/object.h>
#include <allot/result.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "edge/fleet/common/messages.h"
#include "edge/settings/settings.h"

namespace allot::edge::fleet {

using Instant = std::chrono::steady_clock::time_point;
/// Polled during a call, which is abandoned once it is true. It may be empty.
using Cancelled = std::function<bool()>;

/// One version of an object, which stays readable for as long as this lives.
struct HeldCopy {
  std::string metadata;
  std::string validator;
  std::uint64_t size = 0;
  /// As Reader::held_from.
  std::function<std::uint64_t(std::uint64_t offset)> held_from;
  /// Empty unless the whole range can be read. Thread-safe.
  std::function<std::string(Range)> read;
};

/// Thread-safe.
class Host {
 public:
  virtual ~Host() = default;

  [[nodiscard]] virtual Instant now() const = 0;
  [[nodiscard]] virtual bool healthy() const = 0;
  /// The end of the last change that is applied in full, and of the last one begun.
  [[nodiscard]] virtual Position applied() const = 0;
  [[nodiscard]] virtual Position begun() const = 0;
  /// Null unless a fresh copy is held, whole or in part. It never fetches.
  virtual std::shared_ptr<const HeldCopy> find_fresh(const Location& location) = 0;
  /// Carries a request to a peer, and returns its answer unchecked.
  virtual Result<std::string> exchange(const Member& peer, std::string request,
                                       std::chrono::milliseconds timeout,
                                       const Cancelled& cancelled) = 0;
};

}  // namespace allot::edge::fleet
