// The control socket's place in a store's folder, and who may use it.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <optional>

#include "io/descriptor.h"

namespace allot::remote {

inline constexpr const char* socket_file_name = "control";

/// None unless a host listens there, and lets the caller in.
std::optional<io::Descriptor> connect_to(const std::filesystem::path& folder);

/// For the store's one writer. It replaces the socket that a killed one has left.
class Listener {
 public:
  Listener() = default;
  Listener(Listener&&) = delete;
  ~Listener();

  Status open(const std::filesystem::path& folder);
  [[nodiscard]] int fd() const { return socket_.get(); }
  /// By the data file's owner, group and mode as they are now.
  [[nodiscard]] bool may_write_data(const io::Descriptor& peer) const;

 private:
  [[nodiscard]] int copy_permissions() const;

  io::Descriptor folder_;
  bool is_bound_ = false;
  io::Descriptor socket_;
  /// A child that outlived the host would take connections and never answer.
  util::ClosedInChildren closed_in_children_ = socket_.keep_from_children();
};

}  // namespace allot::remote
