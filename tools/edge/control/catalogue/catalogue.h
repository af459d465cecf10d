// Per directory, what its origins have, held or not.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "edge/control/catalogue/notice.h"
#include "edge/control/records/records.h"

namespace allot::edge {

/// One origin's word on an object.
struct Listing {
  std::string origin;
  std::uint64_t size = 0;
  Time updated{};
  /// When the node was told, so that a manifest never undoes a notice that came after it.
  Time heard{};
};

struct CatalogueEntry {
  std::string name;
  /// Never empty. The latest update comes first.
  std::vector<Listing> listings;

  [[nodiscard]] const Listing& latest() const { return listings.front(); }
};

struct CatalogueSummary {
  std::uint64_t entries = 0;
  std::uint64_t bytes = 0;
  /// Those that have listed anything here and have not been withdrawn.
  std::set<std::string, std::less<>> origins;
};

/// Thread-safe. Long jobs go a batch at a time, and other calls get in between.
class Catalogue {
 public:
  static constexpr std::uint64_t default_max_entries = 5'000'000;

  /// An object whose held copy can no longer be trusted.
  struct Outdated {
    Notice notice;
    /// A manifest named it for the first time: a copy fetched since its update is still right.
    bool merely_discovered = false;
  };
  /// Runs before its batch is committed, so that a crash between the two repeats the drop rather
  /// than forgets it. An error ends the job.
  using Drop = std::function<Status(std::span<const Outdated>)>;

  struct Source {
    std::string directory;
    std::string origin;
    /// When the notices came, or when the node asked for the manifest.
    Time heard{};
  };

  explicit Catalogue(Records& records, std::uint64_t max_entries = default_max_entries);

  /// In order. Every update is outdated, and every deletion that leaves no origin listing it.
  Status notify(const Source& source, std::span<const Notice> notices, const Drop& drop);
  /// Makes `manifest` all that the origin lists.
  Status reconcile(const Source& source, std::vector<Notice> manifest, const Drop& drop);
  /// Forgets all that the origin lists in the directory.
  Status withdraw(const std::string& directory, const std::string& origin, const Drop& drop);

  Lookup<CatalogueEntry> find(std::string_view directory, std::string_view name);
  /// In order of name, until `visit` returns false.
  Status list(std::string_view directory, std::string_view after,
              const std::function<bool(const CatalogueEntry&)>& visit);
  /// The directories that have a catalogue.
  Result<std::map<std::string, CatalogueSummary, std::less<>>> summaries();

 private:
  enum class Via { notice, manifest };

  Status apply(const Source& source, Via via, std::span<const Notice> notices, const Drop& drop);
  Status apply_batch(const Source& source, Via via, std::span<const Notice> notices,
                     const Drop& drop);
  Result<CatalogueSummary> summary(std::string_view directory);

  Records& records_;
  const std::uint64_t max_entries_;
  std::mutex writing_;
  /// Until there is a catalogue, a miss pays for no lookup.
  std::atomic<bool> in_use_ = true;
};

}  // namespace allot::edge
