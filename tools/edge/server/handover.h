// How a new process takes a node's listeners from the one that has its store.
//
// The old one answers on an abstract Unix socket that is named after the store's folder, to its
// own user only. It sends its listeners, and stops when the new one says that it serves them.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "io/descriptor.h"

namespace allot::edge {

/// The old process, as the new one sees it.
class Predecessor {
 public:
  /// Nothing if no node of this user has the store.
  static std::optional<Predecessor> find(const std::filesystem::path& store);

  /// Copies of its listening sockets; none once it has begun to stop.
  std::vector<io::Descriptor> listeners;

  /// Tells it to stop.
  void tell_to_stop() const;

 private:
  io::Descriptor link_;
};

/// The old process's side. Destroy it once the store is closed: that is what the new one waits for.
class Handover {
 public:
  /// `stop` is called on another thread.
  Handover(const std::filesystem::path& store, std::vector<int> listeners,
           std::function<void()> stop);
  ~Handover();

  [[nodiscard]] bool is_offered() const { return thread_.joinable(); }
  /// Before the listeners are closed. Returns whether another process serves them.
  bool withdraw();

 private:
  void answer(int link);

  const std::function<void()> stop_;
  io::Descriptor socket_;
  std::mutex mutex_;
  std::vector<int> listeners_;
  bool was_replaced_ = false;
  std::atomic<bool> ending_ = false;
  std::thread thread_;
};

}  // namespace allot::edge
