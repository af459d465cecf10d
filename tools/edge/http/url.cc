#include "edge/http/url.h"

#include <algorithm>
#include <vector>

#include "edge/http/text.h"
#include "edge/net/address.h"

namespace allot::edge {
namespace {

constexpr std::string_view path_punctuation = "/!$&'()*+,;=:@";

std::uint16_t default_port(bool tls) { return tls ? 443 : 80; }

bool is_blank_or_control(char c) { return static_cast<unsigned char>(c) <= ' ' || c == '\x7f'; }

std::string normalize_escapes(std::string_view path) {
  if (path.find('%') == std::string_view::npos) return percent_encode(path, path_punctuation);
  std::string normal;
  for (std::size_t i = 0; i < path.size(); ++i) {
    const std::string byte = path[i] == '%' ? percent_decode(path.substr(i, 3)) : "";
    if (byte.size() == 1) {
      normal += percent_encode(byte);
      i += 2;
    } else {
      normal += percent_encode(path.substr(i, 1), path_punctuation);
    }
  }
  return normal;
}

std::string remove_dot_segments(std::string_view path) {
  std::string kept;
  while (!path.empty()) {
    const std::string_view segment = path.substr(0, path.find('/', 1));
    path.remove_prefix(segment.size());
    if (segment != "/." && segment != "/..") {
      kept += segment;
      continue;
    }
    if (segment == "/.." && !kept.empty()) kept.erase(kept.rfind('/'));
    if (path.empty()) kept += '/';
  }
  return kept;
}

// Some origins take an escaped slash, a backslash or a semicolon for the end of a segment.
bool hides_parent_segment(std::string_view path) {
  std::string loose = percent_decode(path) + "/";
  std::ranges::replace(loose, '\\', '/');
  return loose.find("/../") != std::string::npos || loose.find("/..;") != std::string::npos;
}

}  // namespace

Result<Url> Url::parse(std::string_view text) {
  const auto bad = [&](const std::string& why) {
    return Error(ErrorCode::invalid_argument, common::quote(text) + " " + why);
  };
  const std::size_t scheme_end = text.find("://");
  const std::string scheme = lower_case(text.substr(0, scheme_end));
  if (scheme_end == std::string_view::npos || (scheme != "http" && scheme != "https")) {
    return bad("does not start with http:// or https://");
  }
  if (std::ranges::any_of(text, is_blank_or_control)) return bad("has a space or a control in it");
  std::string_view rest = text.substr(scheme_end + 3);
  rest = rest.substr(0, rest.find('#'));
  std::string_view host = rest.substr(0, rest.find_first_of("/?"));

  Url url;
  url.tls = scheme == "https";
  url.port = default_port(url.tls);
  url.target = rest.substr(host.size());
  if (url.target.starts_with('?')) url.target.insert(0, 1, '/');
  if (host.find('@') != std::string_view::npos) return bad("must not have a user or password");
  if (const auto colon = host.rfind(':'); colon != std::string_view::npos && !host.ends_with(']')) {
    const auto port = parse_digits(host.substr(colon + 1));
    if (!port || *port == 0 || *port > UINT16_MAX) return bad("needs a port from 1 to 65535");
    url.port = static_cast<std::uint16_t>(*port);
    host = host.substr(0, colon);
  }
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  url.host = lower_case(bracketed ? host.substr(1, host.size() - 2) : host);
  if (bracketed ? !IpAddress::parse(url.host) : host.empty() || percent_encode(host) != host) {
    return bad("has no valid host");
  }
  return url;
}

std::string Url::authority() const {
  std::string text = host.find(':') == std::string::npos ? host : "[" + host + "]";
  if (port != default_port(tls)) text += ":" + std::to_string(port);
  return text;
}

std::string Url::root() const { return (tls ? "https://" : "http://") + authority(); }

std::optional<std::string> normalize_target(std::string_view target) {
  if (!target.starts_with('/') || target.find('#') != std::string_view::npos) return std::nullopt;
  const std::string_view path = target.substr(0, target.find('?'));
  std::string normal = normalize_escapes(path);
  if (normal.find("/.") != std::string::npos) normal = remove_dot_segments(normal);
  if (normal.find("..") != std::string::npos && hides_parent_segment(normal)) return std::nullopt;
  if (path.size() < target.size()) {
    normal += percent_encode(target.substr(path.size()), "/!$&'()*+,;=:@?%[]{}|^`\\");
  }
  return normal;
}

bool has_needless_escape(std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  for (std::size_t at = 0; (at = path.find('%', at)) != std::string_view::npos; ++at) {
    const std::string byte = percent_decode(path.substr(at, 3));
    if (byte != "~" && percent_encode(byte) == byte) return true;
  }
  return false;
}

std::optional<std::string> spelling_for_origin(std::string_view target) {
  auto normal = normalize_target(target);
  const std::string path = percent_decode(target.substr(0, target.find('?'))) + "/";
  if (!normal || path.find("/./") != std::string::npos || hides_parent_segment(path)) return normal;
  return std::string(target);
}

}  // namespace allot::edge
