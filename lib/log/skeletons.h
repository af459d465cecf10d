// For a simulated store: the records without their values, in RAM, and a device that holds nothing.
#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "format/record.h"
#include "io/device.h"

namespace allot::log {

/// Thread-safe.
class Skeletons {
 public:
  struct Skeleton {
    std::uint32_t offset = 0;
    std::string key_and_metadata;
    /// Its value is zeros.
    format::Record record;
  };

  /// In order of offset.
  void add(format::ExtentId extent, std::uint32_t offset, const format::Record& record);
  /// Null if there is none.
  std::shared_ptr<const Skeleton> find(format::ExtentId extent, std::uint32_t offset);
  void erase(format::ExtentId extent);

 private:
  std::mutex mutex_;
  std::unordered_map<format::ExtentId, std::vector<std::shared_ptr<const Skeleton>>> by_extent_;
};

/// Takes every write, and reads as zeros.
std::shared_ptr<io::Device> make_empty_device();

}  // namespace allot::log
