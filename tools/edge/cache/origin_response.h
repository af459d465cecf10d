// One request to an origin, and its answer.
#pragma once

#include <allot/result.h>

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "edge/http/connection.h"
#include "edge/rules/redirects.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// The codes of errors in fetching, beside ErrorCode::io.
inline constexpr ErrorCode origin_timed_out = ErrorCode::limit;
inline constexpr ErrorCode object_changed = ErrorCode::already_exists;
inline constexpr ErrorCode peer_failed = ErrorCode::closed;
inline constexpr ErrorCode settings_refused = ErrorCode::read_only;
inline constexpr ErrorCode client_failed = ErrorCode::invalid_argument;

/// A request's body on its way through.
class BodySource {
 public:
  virtual ~BodySource() = default;
  [[nodiscard]] virtual std::optional<std::uint64_t> body_length() const = 0;
  /// Empty at the end.
  virtual Task<Result<std::string_view>> read_body() = 0;
  /// Makes a read_body that is waiting fail.
  virtual void cancel_read() = 0;
};

/// A request as it is written to one origin.
struct OutgoingRequest {
  std::string_view method;
  const Location& location;
  /// With the origin's own path in front.
  std::string target;
  /// Without the framing. Without a Host, it gets the origin's.
  Headers headers;
  BodySource* body = nullptr;
};

class Origins;

/// An answer whose head has arrived. Read to its end, it leaves its connection for the next one.
class OriginResponse {
 public:
  OriginResponse(Origins& origins, const Origin& origin, Location asked, const Limits& limits)
      : origins_(origins), origin_(origin), asked_(std::move(asked)), limits_(limits) {}
  ~OriginResponse();

  [[nodiscard]] const Origin& origin() const { return origin_; }
  /// Its headers are as a client may get them.
  Head& head() { return head_; }
  /// The head has the Vary of these redirects, and not yet their other limits.
  [[nodiscard]] const Chain& chain() const { return chain_; }
  /// See Entry::hidden_tags.
  [[nodiscard]] const std::string& hidden_tags() const { return hidden_tags_; }
  /// The 1xx responses that came first, as they are written to a client.
  [[nodiscard]] const std::string& interim() const { return interim_; }
  /// Empty at the end. Valid until the next call.
  Task<Result<std::string_view>> read_body();
  /// For an answer that is of no use: logs and counts it as the origin's failure.
  Error reject(std::string why);

  /// An origin may answer before it has the whole body, which then goes on beside the answer.
  [[nodiscard]] bool uploading() const { return upload_ && !uploaded_; }
  /// Needed before it is destroyed, if the request had a body.
  Task<> end_upload();
  /// After a 101.
  Connection& connection() { return *connection_; }

 private:
  friend class Origins;
  Task<Status> exchange(const OutgoingRequest& request);
  /// Returns the start of the body, and leaves the answer without one.
  Task<std::string> take_body_away();
  Task<Status> read_final_head(const OutgoingRequest& request);
  Task<> upload(BodySource& body);
  Task<> send_body(BodySource& body);

  Origins& origins_;
  const Origin& origin_;
  /// What `origin_` refers to, after a redirect.
  std::unique_ptr<const Origin> redirected_to_;
  const Location asked_;
  const Limits& limits_;
  std::unique_ptr<Connection> connection_;
  Head head_;
  Chain chain_;
  std::string hidden_tags_;
  std::string interim_;
  bool is_body_taken_ = false;
  BodySource* body_ = nullptr;
  std::optional<Task<>> upload_;
  /// How the upload ended.
  std::optional<Status> uploaded_;
};

}  // namespace allot::edge
