// What becomes of the bytes of records. They are hashed, copied and left to the device, unless the
// store is simulated: see simulation.h.
#pragma once

#include <cstring>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "format/record.h"
#include "format/summary.h"

namespace allot::log {

struct Loaded {
  /// Keeps what `record` points to.
  std::shared_ptr<const void> owner;
  format::Record record;
};

/// Thread-safe.
class Medium {
 public:
  virtual ~Medium() = default;

  /// If not, there is nothing in a part to read.
  [[nodiscard]] virtual bool keeps_values() const { return true; }
  [[nodiscard]] virtual std::uint64_t body_hash(const format::Record& record) const {
    return format::body_hash(record);
  }
  /// The two may overlap.
  virtual void copy(char* to, std::string_view from) const {
    std::memmove(to, from.data(), from.size());
  }

  virtual void appended(format::ExtentId /*extent*/, const format::SummaryEntry& /*entry*/,
                        const format::Record& /*record*/) {}
  virtual void freed(format::ExtentId /*extent*/) {}

  /// Both give none for what has to be read from the device.
  virtual std::optional<Loaded> recall(format::ExtentId /*extent*/, std::uint32_t /*offset*/) {
    return std::nullopt;
  }
  virtual std::optional<std::vector<format::SummaryEntry>> recall_summary(
      format::ExtentId /*extent*/) {
    return std::nullopt;
  }
};

}  // namespace allot::log
