// What a fleet needs of one node's catalogue, accounts and status page.
#pragma once

#include <allot/result.h>

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace allot::edge {

/// Plain text of any bytes, for the status page and its JSON.
struct StatusTable {
  std::string title;
  std::vector<std::string> columns;
  std::vector<std::vector<std::string>> rows;
};

/// What went to clients each second, over the last few seconds.
struct DeliveryRate {
  double requests = 0;
  double bytes = 0;
};

/// Thread-safe. Add listeners and sections before the node serves. Find it by dynamic_cast among
/// Node::extensions(), from an extension that starts later and so stops earlier.
class NodeControl {
 public:
  /// `change` is a batch of notices or a purge, as opaque bytes under 1 MiB.
  using ChangeListener = std::function<Status(std::string_view change)>;
  using StatusSection = std::function<std::vector<StatusTable>()>;

  virtual ~NodeControl() = default;

  /// The listener hears each change that an origin or operator sends to this node, after it is
  /// applied and before it is acknowledged. It may block. Its error is answered with a 503.
  virtual void on_change(ChangeListener listener) = 0;
  /// Applies what another node heard. It blocks, may be repeated, and calls no listener.
  virtual Status apply(std::string_view change) = 0;

  virtual void add_status_section(StatusSection section) = 0;
  [[nodiscard]] virtual DeliveryRate delivery_rate() const = 0;
};

}  // namespace allot::edge
