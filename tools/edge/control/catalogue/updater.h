// Carries notices, purges and manifests through to the catalogue, the store and the hit table.
#pragma once

#include <span>
#include <stop_token>
#include <string>
#include <vector>

#include "edge/control/catalogue/catalogue_state.h"
#include "edge/control/catalogue/change.h"
#include "edge/control/catalogue/selector.h"

namespace allot::edge {

/// Thread-safe. Once a call has succeeded, no outdated copy is served, even after a power cut.
class Updater {
 public:
  Updater(CatalogueState& state, Selector& selector) : state_(state), selector_(selector) {}

  /// `wait_handle` goes with the fetches of the objects that are announced.
  Status apply(std::span<const Change> changes, const WaitHandle& wait_handle = {});
  Status reconcile(const Catalogue::Source& source, std::vector<Notice> manifest,
                   const std::stop_token& stop);

 private:
  Status apply_one(const Change& change, const WaitHandle& wait_handle);
  Status purge(const Change& change);
  Status notify(const Change& change, const WaitHandle& wait_handle);
  Status drop_all(const Change& change);
  Status drop(const std::string& directory, std::span<const Catalogue::Outdated> outdated);
  Status announce(const std::string& directory, std::span<const Notice> notices);
  bool holds_current_copy(const Location& location, const Notice& notice);

  CatalogueState& state_;
  Selector& selector_;
};

}  // namespace allot::edge
