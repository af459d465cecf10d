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
#include "edge/cache/origin_response.h"

namespace allot::edge {

struct OriginRequest {
  std::string_view method;
  const Location& location;
  /// Path and query, as the client spelled them.
  std::string_view target;
  const Headers& headers;
  BodySource* body = nullptr;
  /// Of the copy that it revalidates, since a 304 need not say.
  std::string_view held_type{};
};

/// Belongs to one loop.
class Origins {
 public:
  using Reply = Result<std::unique_ptr<OriginResponse>>;

  Origins(Loop& loop, Cache& cache) : loop_(loop), cache_(cache) {}

  /// The origins that may have the object, in the order to try them: those that failed of late
  /// last.
  std::vector<const Origin*> candidates(const Settings& settings, const Location& location);
  /// Whether a request for it is likely to wait out a timeout.
  bool all_hang(const Settings& settings, const Location& location);
  /// Asks one after another until one has it. The settings must outlive the response.
  Task<Reply> ask(const Settings& settings, const OriginRequest& request);
  /// Asks for nobody, to learn how the origin is: see OriginHealth::begin_probe.
  Task<> probe(std::shared_ptr<const Settings> settings, std::string name, Location location);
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
    std::string last_failure;
  };
  using Connected = Result<std::unique_ptr<Connection>>;

  State& state_of(const Origin& origin);
  std::unique_ptr<Connection> take_idle(const Origin& origin);
  void keep_idle(const Origin& origin, std::unique_ptr<Connection> connection);
  Task<Connected> connect(const Origin& origin, const Limits& limits);
  Task<Connected> connect_to(const Origin& origin, Endpoint endpoint, Deadline deadline);
  Task<Reply> ask_one(const Origin& origin, const Limits& limits, const OutgoingRequest& request,
                      bool& sent);
  Task<Reply> ask_bucket(const Origin& origin, const Settings& settings, std::string_view target,
                         const OutgoingRequest& request, bool& sent);
  /// Puts the origin's own path in front, signs for a bucket, and notes a failure.
  Task<Reply> ask_first_hop(const Origin& origin, const Settings& settings, std::string_view target,
                            OutgoingRequest& request, bool& sent);
  Task<Reply> follow_redirects(const Settings& settings, const Treatment& treatment,
                               OutgoingRequest request, std::unique_ptr<OriginResponse> response);
  static void prepare_for_client(OriginResponse& response, const Settings& settings,
                                 const OriginRequest& request);
  Error note_failure(const Origin& origin, const Location& asked, const Limits& limits,
                     const Error& error, std::string cause_for_all = {});

  Loop& loop_;
  Cache& cache_;
  std::map<std::string, State> states_;
};

}  // namespace allot::edge
