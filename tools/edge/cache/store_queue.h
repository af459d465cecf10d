// The store's asynchronous reads, as things to await.
#pragma once

#include <allot/store.h>

#include <coroutine>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "edge/net/loop.h"
#include "edge/net/task.h"

namespace allot::edge {

/// Belongs to one loop. All that is queued in one turn of the loop starts as one batch. If the
/// store cannot give it a queue, it reads synchronously.
class StoreQueue {
 public:
  StoreQueue(Loop& loop, const Store& store);

  /// One request to the hit table.
  Task<Lookup<Reader>> open(std::string_view directory, std::string_view key);
  Task<Lookup<Object>> read(const Reader& reader, Range range);

 private:
  template <typename T>
  struct Completion;

  void poll_soon();
  Task<> poll_on_events();

  Loop& loop_;
  const Store& store_;
  std::optional<Queue> queue_;
  std::optional<Descriptor> events_;
  std::map<std::string, Directory, std::less<>> directories_;
  bool poll_posted_ = false;
  bool watching_ = false;
};

}  // namespace allot::edge
