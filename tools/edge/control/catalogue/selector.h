// Keeps each directory that has a catalogue filled with what its policy ranks highest.
#pragma once

#include <allot/stats.h>

#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <string>

#include "edge/control/catalogue/background_fetcher.h"
#include "edge/control/catalogue/catalogue_state.h"
#include "edge/control/catalogue/selection.h"
#include "edge/periodic.h"

namespace allot::edge {

/// The latest selection of one directory.
struct SelectionReport {
  Time finished{};
  std::string policy;
  std::uint64_t ranked = 0;
  std::uint64_t to_fetch = 0;
  std::uint64_t dropped = 0;
  std::optional<Rank> cutoff{};
};

/// Thread-safe.
class Selector {
 public:
  using Reports = std::map<std::string, SelectionReport, std::less<>>;

  /// Selections go to `paced`, and objects that have just been announced to `prompt`.
  Selector(CatalogueState& state, BackgroundFetcher& paced, BackgroundFetcher& prompt);

  /// Fetches at once those of these new versions that the next selection would take anyway.
  void announced(const std::string& directory, std::span<const Notice> notices,
                 const WaitHandle& wait_handle);
  /// A new version gets a new try, whatever came of fetching the last.
  void reconsider(const Location& location);
  void select_soon() { thread_.wake(); }
  [[nodiscard]] Reports reports() const;

 private:
  Status select_all(const std::stop_token& stop);
  Result<SelectionReport> select(const DirectoryStats& directory, const std::stop_token& stop);

  CatalogueState& state_;
  BackgroundFetcher& paced_;
  BackgroundFetcher& prompt_;
  mutable std::mutex mutex_;
  Reports reports_;
  Periodic thread_;
};

}  // namespace allot::edge
