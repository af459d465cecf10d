#pragma once

#include <memory>
#include <mutex>
#include <string_view>
#include <utility>

#include "edge/control/accounts/deliveries.h"
#include "edge/control/catalogue/bans.h"
#include "edge/control/catalogue/catalogue.h"
#include "edge/control/records/records.h"
#include "edge/control/settings/control_settings.h"
#include "edge/node.h"

namespace allot::edge {

/// A node with its catalogues and counts: what the background jobs and the routes share.
class CatalogueState {
 public:
  CatalogueState(Node& owner, ControlSettings settings)
      : node(owner),
        records(owner.settings()->store / "edge.lmdb", warning_on(owner)),
        bans(owner.settings()->store / "purges.lmdb", warning_on(owner)) {
    configure(std::move(settings));
  }

  [[nodiscard]] std::shared_ptr<const ControlSettings> settings() const {
    const std::lock_guard lock(mutex_);
    return settings_;
  }
  void configure(ControlSettings settings) {
    const std::lock_guard lock(mutex_);
    settings_ = std::make_shared<const ControlSettings>(std::move(settings));
  }

  /// Logs the failure of a background job, which has nobody else to tell.
  void report(std::string_view job, const Status& status) const {
    if (status || status.error().code() == ErrorCode::cancelled) return;
    node.log(LogLevel::warning, std::string(job) + ": " + status.error().message());
  }

  /// If that fails, readers see the counts as they were last saved.
  void save_deliveries() { report("delivery counts", deliveries.flush()); }

  Node& node;
  Records records;
  Bans bans;
  Catalogue catalogue{records};
  Deliveries deliveries{records};

 private:
  static Warn warning_on(Node& owner) {
    return [&owner](std::string_view message) { owner.log(LogLevel::warning, message); };
  }

  mutable std::mutex mutex_;
  std::shared_ptr<const ControlSettings> settings_;
};

/// What a job returns when the node stops in the middle of it.
inline Error stopping() { return {ErrorCode::cancelled, "the node is stopping"}; }

}  // namespace allot::edge
