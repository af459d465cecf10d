// Beast's HTTP/1 parser, with our limits, and stricter about framing. No I/O.
#pragma once

#include <allot/limits.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"

namespace allot::edge {

struct HeadLimits {
  std::size_t size;
  std::size_t headers;
};
inline constexpr HeadLimits request_limits{32 * KiB, 256};
/// A shop's page can name each of its products in tags.
inline constexpr HeadLimits response_limits{512 * KiB, 1024};

/// The start line and headers of either kind of message.
struct Head {
  std::string method;
  std::string target;
  int status = 0;
  int version = 11;
  Headers headers;
  /// Of the body. Nothing if that shows only at its end.
  std::optional<std::uint64_t> length;
  bool keep_alive = false;
};

/// Reads one message.
class Parser {
 public:
  enum class Kind { request, response, response_to_head };
  enum class Step { advanced, needs_more, malformed, too_large };

  static std::unique_ptr<Parser> make(Kind kind);
  virtual ~Parser() = default;

  /// Takes the head, or a run of the body, from the front of `input`. `body` points into `input`.
  virtual Step feed(std::string_view& input, std::string_view& body) = 0;
  /// Whether the end of the input is also the proper end of the message.
  [[nodiscard]] virtual bool feed_end() = 0;

  [[nodiscard]] virtual bool has_head() const = 0;
  [[nodiscard]] virtual bool done() const = 0;
  virtual Head take_head() = 0;
};

/// "HTTP/1.1 200 OK" and a line break.
std::string status_line(int status);

}  // namespace allot::edge
