// HTTP messages as plain values.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/net/address.h"

namespace allot::edge {

struct Header {
  std::string name;
  std::string value;
};

/// Keeps order and repeats. Names compare without regard to case.
class Headers {
 public:
  Headers() = default;
  Headers(std::initializer_list<Header> headers) : headers_(headers) {}

  /// The first value.
  [[nodiscard]] std::optional<std::string_view> find(std::string_view name) const;
  [[nodiscard]] bool has(std::string_view name) const { return find(name).has_value(); }
  /// All values, with commas between them. Empty if there are none.
  [[nodiscard]] std::string joined(std::string_view name) const;

  void add(std::string_view name, std::string_view value);
  void set(std::string_view name, std::string_view value);
  void erase(std::string_view name);

  /// Appends one line each. Line breaks inside a name or value become spaces.
  void write_to(std::string& out) const;

  [[nodiscard]] auto begin() const { return headers_.begin(); }
  [[nodiscard]] auto end() const { return headers_.end(); }

 private:
  std::vector<Header> headers_;
};

struct Request {
  std::string method = "GET";
  /// Path and query as sent, still percent-encoded.
  std::string target{};
  Headers headers{};
  std::string body{};
  /// 10 or 11.
  int version = 11;
  IpAddress client{};

  [[nodiscard]] std::string_view path() const;
  /// The decoded value of a query parameter.
  [[nodiscard]] std::optional<std::string> query(std::string_view name) const;
  /// From "Authorization: Bearer". Empty if there is none.
  [[nodiscard]] std::string_view bearer_token() const;
};

/// Whoever sends it adds the framing headers.
struct Response {
  int status = 200;
  Headers headers{};
  std::string body{};
  /// For a long answer: called after `body` is sent, until it returns nothing. It may block.
  std::function<std::optional<std::string>()> more{};
};

Response text_response(int status, std::string_view line);
Response json_response(int status, std::string json);

}  // namespace allot::edge
