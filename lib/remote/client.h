// The other end of the control socket.
#pragma once

#include <chrono>
#include <filesystem>
#include <optional>

#include "io/descriptor.h"
#include "remote/messages.h"

namespace allot::remote {

class Client {
 public:
  /// None unless a host listens in that store's folder, and lets the caller in.
  static std::optional<Client> connect(const std::filesystem::path& folder);

  /// It fails if the host is silent for `patience`. After a failure, ask no more.
  Reply ask(const Request& request, std::chrono::milliseconds patience);

 private:
  Client(io::Descriptor socket, std::string name)
      : socket_(std::move(socket)), name_(std::move(name)) {}

  /// These return 0 or an errno.
  [[nodiscard]] int wait_for(short event) const;
  [[nodiscard]] int send_all(std::string_view bytes) const;
  int receive(std::size_t size, std::string& into) const;

  io::Descriptor socket_;
  std::string name_;
  std::chrono::milliseconds patience_{0};
};

}  // namespace allot::remote
