// What a chain of redirects yields is only as shareable, and as fresh, as its strictest hop.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "edge/rules/freshness.h"

namespace allot::edge {

/// The redirects that the node followed on its way to a response.
struct Chain {
  struct Redirect {
    int status = 0;
    Headers headers{};
    /// What the settings give it if it states no lifetime.
    std::optional<std::chrono::seconds> ttl{};
  };

  std::vector<Redirect> redirects{};
  /// See Entry::final_path.
  std::string final_path{};
  std::string final_query{};
};

/// Adds to the final response's Vary whatever the redirects may depend on.
void add_vary_of_redirects(Headers& response, const Chain& chain, const Headers& request);

/// Gives the final response the tags of all hops, and their strictest directives: in its headers
/// for clients, and in Arrival::control for the node. Returns Entry::final_lines.
std::string limit_by_redirects(Arrival& arrival, const Chain& chain, const Headers& request,
                               const Heuristics& heuristics);

/// The entry's headers with the final response's own directives, for a 304 to update.
Headers headers_before_limits(const Entry& entry);

/// Whether a 304 at the end of the chain is from where the held copy came from. A signed URL has a
/// new query each time, and a strong ETag makes up for that.
bool leads_to(const Chain& chain, const Entry& held, const Headers& not_modified);

}  // namespace allot::edge
