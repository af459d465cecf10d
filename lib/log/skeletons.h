// For a simulated store: the records without their values, in RAM, and a device that holds nothing.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "format/record.h"
#include "io/device.h"

namespace allot::log {

/// Thread-safe.
class Skeletons {
 public:
  struct Skeleton {
    std::string key_and_metadata;
    /// Its value is zeros.
    format::Record record;
  };

  void add(std::uint64_t address, const format::Record& record);
  /// Null if there is none.
  std::shared_ptr<const Skeleton> find(std::uint64_t address);
  void erase_between(std::uint64_t first, std::uint64_t end);

 private:
  std::mutex mutex_;
  std::map<std::uint64_t, std::shared_ptr<const Skeleton>> skeletons_;
};

/// Takes every write, and reads as zeros.
std::shared_ptr<io::Device> make_empty_device();

}  // namespace allot::log
