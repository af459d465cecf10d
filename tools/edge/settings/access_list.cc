#include "edge/settings/access_list.h"

#include <algorithm>

namespace allot::edge {

void check_token(const Section& section, std::string_view key, std::string_view token) {
  if (token.empty() || std::ranges::any_of(token, [](char c) { return c <= ' ' || c > '~'; })) {
    section.reject(key, "a token is one or more ASCII characters, without spaces");
  }
}

void AccessList::read(const Section& section) {
  if (section.has("allow")) allow = section.address_ranges("allow");
  if (section.has("tokens")) tokens = section.texts("tokens");
  for (const char* key : {"allow", "tokens"}) {
    if (section.has(key) && is_open())
      section.reject(key,
                     R"(an empty list would let all in; if that is meant, say allow = "::/0")");
  }
  for (const std::string& token : section.texts("tokens")) check_token(section, "tokens", token);
}

}  // namespace allot::edge
