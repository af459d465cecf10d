#include "edge/http/message.h"

#include <algorithm>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

void append_on_one_line(std::string& out, std::string_view text) {
  const auto start = static_cast<std::ptrdiff_t>(out.size());
  out += text;
  std::replace_if(
      out.begin() + start, out.end(), [](char c) { return c == '\r' || c == '\n' || c == '\0'; },
      ' ');
}

}  // namespace

std::optional<std::string_view> Headers::find(std::string_view name) const {
  for (const Header& header : headers_) {
    if (equal_ignoring_case(header.name, name)) return header.value;
  }
  return std::nullopt;
}

std::string Headers::joined(std::string_view name) const {
  std::string values;
  for (const Header& header : headers_) {
    if (!equal_ignoring_case(header.name, name)) continue;
    if (!values.empty()) values += ", ";
    values += header.value;
  }
  return values;
}

void Headers::add(std::string_view name, std::string_view value) {
  constexpr std::size_t usual_count = 12;
  if (headers_.empty()) headers_.reserve(usual_count);
  headers_.push_back({std::string(name), std::string(value)});
}

void Headers::set(std::string_view name, std::string_view value) {
  const std::string copy(value);  // `value` may point into the header that it replaces.
  erase(name);
  add(name, copy);
}

void Headers::erase(std::string_view name) {
  std::erase_if(headers_, [&](const Header& each) { return equal_ignoring_case(each.name, name); });
}

void Headers::write_to(std::string& out) const {
  for (const Header& header : headers_) {
    append_on_one_line(out, header.name);
    out += ": ";
    append_on_one_line(out, header.value);
    out += "\r\n";
  }
}

std::string_view Request::path() const {
  return std::string_view(target).substr(0, target.find('?'));
}

std::optional<std::string> Request::query(std::string_view name) const {
  for (std::size_t at = target.find('?'); at != std::string::npos;) {
    const std::size_t next = target.find('&', at + 1);
    std::string pair = target.substr(at + 1, next == std::string::npos ? next : next - at - 1);
    std::ranges::replace(pair, '+', ' ');
    const std::size_t equals = pair.find('=');
    if (percent_decode(pair.substr(0, equals)) == name) {
      return equals == std::string::npos ? "" : percent_decode(pair.substr(equals + 1));
    }
    at = next;
  }
  return std::nullopt;
}

std::string_view Request::bearer_token() const {
  constexpr std::string_view scheme = "Bearer ";
  const std::string_view value = headers.find("Authorization").value_or("");
  if (!equal_ignoring_case(value.substr(0, scheme.size()), scheme)) return {};
  return trim(value.substr(scheme.size()));
}

Response text_response(int status, std::string_view line) {
  return {.status = status,
          .headers = {{"Content-Type", "text/plain; charset=utf-8"},
                      {"X-Content-Type-Options", "nosniff"}},
          .body = std::string(line) + "\n"};
}

Response json_response(int status, std::string json) {
  return {.status = status,
          .headers = {{"Content-Type", "application/json"}, {"X-Content-Type-Options", "nosniff"}},
          .body = std::move(json)};
}

}  // namespace allot::edge
