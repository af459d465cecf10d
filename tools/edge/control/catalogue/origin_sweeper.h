// Purges the content of origins that have left the settings, also while the node was down.
#pragma once

#include <set>
#include <string>

#include "edge/control/catalogue/catalogue_state.h"
#include "edge/periodic.h"

namespace allot::edge {

/// An origin has left when neither its name nor its URL is in the settings: changing one of the
/// two keeps its content. So does being listed by an origin that stays.
class OriginSweeper {
 public:
  explicit OriginSweeper(CatalogueState& state);
  void settings_changed() { thread_.wake(); }

 private:
  using Names = std::set<std::string, std::less<>>;

  Status sweep(const std::stop_token& stop);
  Status withdraw_listings(const Settings& settings, const Names& left,
                           const std::stop_token& stop);
  Status withdraw_foreign(const Settings& settings, const std::string& directory,
                          const std::string& origin, const std::stop_token& stop);
  Status purge(const std::string& directory, const Names& left, const std::stop_token& stop);

  CatalogueState& state_;
  Periodic thread_;
};

}  // namespace allot::edge
