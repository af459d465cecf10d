// The socket's place in a store's folder, and who may use it.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <optional>

#include "io/descriptor.h"

namespace allot::remote {

inline constexpr const char* socket_file_name = "control";

/// No child of fork() has a copy, which would keep the other end from seeing this one die.
class Socket {
 public:
  Socket() = default;
  Socket(Socket&&) = delete;
  ~Socket() { shut_down(); }

  /// False unless an owner listens there, and the caller may reach it.
  bool connect(const std::filesystem::path& folder);
  /// Any thread may call it.
  void shut_down() const;
  [[nodiscard]] int fd() const { return descriptor_.get(); }

 private:
  friend class Listener;

  bool create();

  io::Descriptor descriptor_;
  util::ClosedInChildren closed_in_children_ = descriptor_.keep_from_children();
};

/// For the store's one writer. It replaces the socket that a killed one has left.
class Listener {
 public:
  Listener() = default;
  Listener(Listener&&) = delete;
  ~Listener();

  Status open(const std::filesystem::path& folder);
  [[nodiscard]] int fd() const { return socket_.fd(); }
  bool accept(Socket& peer) const;
  /// By the data file's owner, group and mode as they are now.
  [[nodiscard]] bool may_write_data(const Socket& peer) const;

 private:
  [[nodiscard]] int copy_permissions() const;

  io::Descriptor folder_;
  bool is_bound_ = false;
  Socket socket_;
};

}  // namespace allot::remote
