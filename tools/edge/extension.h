// How catalogues, accounts and the fleet plug into the server. Each is a line in extensions.cc.
#pragma once

#include <memory>
#include <vector>

#include "edge/hooks.h"
#include "edge/node.h"
#include "edge/settings/section.h"

namespace allot::edge {

class Extension {
 public:
  virtual ~Extension() = default;

  /// Enters itself for the jobs that it does.
  virtual void plug_into(Hooks& hooks) = 0;
  /// Reads its own keys and sets them aside, changing nothing else: the file may yet be refused.
  /// Called before start, for --check, and before each reload.
  virtual void read_settings(const Section& /*file*/, const Settings& /*settings*/) {}
  /// One that does not is started first, and hears of requests while the node waits for its store.
  [[nodiscard]] virtual bool needs_store() const { return true; }
  /// The listeners are bound, and only a Gate's hooks come yet. The node outlives the extension's
  /// stop.
  virtual Status start(Node& node) = 0;
  /// Puts the settings last read into force. Also the time to reopen logs.
  virtual void reload() {}
  /// The node has stopped listening and is about to finish its open requests.
  virtual void drain() {}
  /// Ends its threads and saves, since the store may go to another process. Node::fetch fails, and
  /// no routes or watchers are called any more. Requests that are still open may yet ask its other
  /// hooks.
  virtual void stop() {}
};

/// Started in this order and stopped in the reverse.
std::vector<std::unique_ptr<Extension>> make_extensions();

}  // namespace allot::edge
