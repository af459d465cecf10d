// How a new process takes a node's listeners from the one that has its store.
//
// The old one answers on an abstract Unix socket that is named after the store's folder, to its
// own user only. It sends its listeners, and gives up the store when the new one says that it
// serves them. The same socket later lets it tell the new one of changes that its last clients
// made.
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
  /// Both are called on another thread, and not after withdraw().
  struct Reactions {
    /// Before Predecessor::find() returns in another process.
    std::function<void()> on_visit;
    std::function<void()> stop;
  };

  Handover(const std::filesystem::path& store, std::vector<int> listeners, Reactions reactions);
  ~Handover();

  [[nodiscard]] bool is_offered() const { return thread_.joinable(); }
  /// Before the listeners are closed.
  void withdraw();
  /// Whether another process serves the clients, and waits for the store.
  [[nodiscard]] bool was_replaced() const { return was_replaced_; }

 private:
  void answer(int link);

  const Reactions reactions_;
  io::Descriptor socket_;
  std::mutex mutex_;
  std::vector<int> listeners_;
  std::atomic<bool> was_replaced_ = false;
  std::atomic<bool> ending_ = false;
  std::thread thread_;
};

}  // namespace allot::edge
