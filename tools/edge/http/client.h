// A blocking HTTP client, for threads other than the event loops.
#pragma once

#include <allot/limits.h>
#include <allot/result.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "edge/http/message.h"

namespace allot::edge {

struct Call {
  std::string method = "GET";
  std::string url{};
  Headers headers{};
  std::string body{};
  /// Certificates to trust in place of the system's.
  std::string ca_file{};
  /// The client's own certificate and its key, for a server that asks for one.
  std::string certificate_file{};
  std::string key_file{};
  /// For the whole call. With `on_body`, for each wait instead.
  std::chrono::milliseconds timeout{5000};
  /// A longer answer is ErrorCode::limit. It does not apply with `on_body`.
  std::uint64_t max_body = 64 * MiB;
  /// Gets the body as it arrives, in place of Response::body. Return false to hang up.
  std::function<bool(std::string_view)> on_body{};
  /// Polled a few times a second. Once true, the call ends with ErrorCode::cancelled.
  std::function<bool()> cancelled{};
};

/// Thread-safe. Keeps connections alive, checks certificates and follows no redirects.
class HttpClient {
 public:
  virtual ~HttpClient() = default;
  /// Any status is a success; an error means that no whole answer came.
  virtual Result<Response> send(const Call& call) = 0;
};

std::unique_ptr<HttpClient> make_http_client();

}  // namespace allot::edge
