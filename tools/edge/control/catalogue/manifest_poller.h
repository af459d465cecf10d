// Keeps the catalogues in step with the manifests that origins publish.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "edge/control/catalogue/catalogue_state.h"
#include "edge/control/catalogue/updater.h"
#include "edge/periodic.h"

namespace allot::edge {

struct ManifestReport {
  std::optional<Time> succeeded;
  /// Of the latest poll; empty if it succeeded.
  std::string failure;
};

class ManifestPoller {
 public:
  using Reports = std::map<std::string, ManifestReport, std::less<>>;

  ManifestPoller(CatalogueState& state, Updater& updater);

  /// Reads every manifest again, as new rules may place its lines elsewhere.
  void settings_changed() { thread_.wake(); }
  /// By origin.
  [[nodiscard]] Reports reports() const;

 private:
  using Clock = std::chrono::steady_clock;
  struct Poll {
    Clock::time_point due{};
    /// Of the manifest last applied, to the records of that generation.
    std::string etag;
    std::uint64_t generation = 0;
  };

  Periodic::Delay poll_due(const std::stop_token& stop);
  Status poll(const Origin& origin, const std::string& path, Poll& last,
              const std::stop_token& stop);

  CatalogueState& state_;
  Updater& updater_;
  std::shared_ptr<const ControlSettings> settings_;
  std::map<std::string, Poll> polls_;
  mutable std::mutex mutex_;
  Reports reports_;
  Periodic thread_;
};

}  // namespace allot::edge
