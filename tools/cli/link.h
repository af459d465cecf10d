// A command's way to STORE: the control socket of the process that has it open, or else the store
// itself.
#pragma once

#include <optional>

#include "cli/command.h"
#include "remote/client.h"
#include "remote/session.h"

namespace allot::cli {

using remote::Reply;
using remote::Verb;

class Link {
 public:
  Link(const Arguments& arguments, OpenMode mode);
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;

  /// Whether another process runs the store.
  [[nodiscard]] bool is_live() const { return client_.has_value(); }
  /// Throws if it fails.
  Reply ask(const remote::Request& request);
  /// Makes what was asked for durable.
  void finish();

 private:
  std::optional<remote::Client> client_;
  std::optional<Store> store_;
  std::optional<remote::Session> session_;
};

}  // namespace allot::cli
