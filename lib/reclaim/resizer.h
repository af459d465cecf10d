// Grows or shrinks the data file, beside puts. The superblock never claims more than the file has,
// and no extent in use ever lies beyond what it claims.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <functional>

#include "reclaim/reclaimer.h"

namespace allot::store {

struct ResizerParts {
  io::Device& device_;
  log::ExtentTable& extents_;
  Space& space_;
  Compactor& compactor_;
  Reclaimer& reclaimer_;
  log::Checkpointer& checkpointer_;
  const util::Reporter& reporter_;
};

/// For one thread at a time.
class Resizer : ResizerParts {
 public:
  explicit Resizer(const ResizerParts& parts) : ResizerParts(parts) {}

  /// `adapt` is called once the space counts on fewer extents. It returns whether the pins fit.
  Status resize(std::uint64_t capacity, const std::function<bool()>& adapt);

 private:
  Status grow_file(std::uint64_t capacity);
  Status shrink_file(std::uint64_t from, std::uint64_t to);
  Status clear_beyond(std::uint32_t limit, const std::function<bool()>& adapt);
  Status make_way(std::uint32_t beyond_limit);
  Status vacate(Victim how);
};

}  // namespace allot::store
