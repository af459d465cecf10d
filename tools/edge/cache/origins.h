// Requests to origins, over connections that are kept alive.
#pragma once

#include <allot/result.h>

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/cache/cache.h"
#include "edge/http/connection.h"

namespace allot::edge {

/// The codes of errors in fetching, beside ErrorCode::io.
inline constexpr ErrorCode origin_timed_out = ErrorCode::limit;
inline constexpr ErrorCode object_changed = ErrorCode::already_exists;
inline constexpr ErrorCode peer_failed = ErrorCode::closed;
inline constexpr ErrorCode client_failed = ErrorCode::invalid_argument;

/// A request's body on its way through.
class BodySource {
 public:
  virtual ~BodySource() = default;
  [[nodiscard]] virtual std::optional<std::uint64_t> body_length() const = 0;
  /// Empty at the end.
  virtual Task<Result<std::string_view>> read_body() = 0;
};

struct OriginRequest {
  std::string_view method;
  const Location& location;
  const Headers& headers;
  BodySource* body = nullptr;
};

class Origins;

/// An answer whose head has arrived. Read to its end, it leaves its connection for the next one.
class OriginResponse {
 public:
  OriginResponse(Origins& origins, const Origin& origin, const Limits& limits)
      : origins_(origins), origin_(origin), limits_(limits) {}
  ~OriginResponse();

  [[nodiscard]] const Origin& origin() const { return origin_; }
  /// Its headers are as a client may get them.
  Head& head() { return head_; }
  /// Empty at the end. Valid until the next call.
  Task<Result<std::string_view>> read_body();
  /// For an answer that is of no use: logs and counts it as the origin's failure.
  Error reject(std::string why);

 private:
  friend class Origins;
  Task<Status> exchange(const OriginRequest& request);
  Task<Status> send_body(BodySource& body);

  Origins& origins_;
  const Origin& origin_;
  const Limits& limits_;
  std::unique_ptr<Connection> connection_;
  Head head_;
};

/// Belongs to one loop.
class Origins {
 public:
  using Reply = Result<std::unique_ptr<OriginResponse>>;

  Origins(Loop& loop, Cache& cache) : loop_(loop), cache_(cache) {}

  /// The origins that may have the object, in the order to try them: those that failed of late
  /// last.
  std::vector<const Origin*> candidates(const Settings& settings, const Location& location);
  /// Asks one after another until one has it. The settings must outlive the response.
  Task<Reply> ask(const Settings& settings, const OriginRequest& request);
  /// Closes idle connections and reads certificates afresh.
  void reset() { states_.clear(); }

 private:
  friend class OriginResponse;
  struct Idle {
    std::unique_ptr<Connection> connection;
    Deadline since;
  };
  struct State {
    std::vector<Idle> idle;
    TlsContext tls;
    Deadline avoid_until;
  };
  using Connected = Result<std::unique_ptr<Connection>>;

  State& state_of(const Origin& origin);
  std::unique_ptr<Connection> take_idle(const Origin& origin);
  void keep_idle(const Origin& origin, std::unique_ptr<Connection> connection);
  Task<Connected> connect(const Origin& origin, const Limits& limits);
  Task<Connected> connect_to(const Origin& origin, Endpoint endpoint, Deadline deadline);
  Task<Reply> ask_one(const Origin& origin, const Limits& limits, const OriginRequest& request,
                      bool& sent);
  Error note_failure(const Origin& origin, const Error& error);

  Loop& loop_;
  Cache& cache_;
  std::map<std::string, State> states_;
};

}  // namespace allot::edge
