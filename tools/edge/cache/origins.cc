#include "edge/cache/origins.h"

#include <algorithm>
#include <array>

#include "edge/http/text.h"
#include "edge/net/resolver.h"
#include "edge/net/socket.h"
#include "edge/rules/bucket_reads.h"
#include "edge/rules/forwarding.h"

namespace allot::edge {
namespace {

constexpr std::size_t max_idle_connections = 128;
constexpr std::chrono::seconds idle_connection_life{30};
constexpr std::chrono::milliseconds too_brief_to_check{2};

// A request that can be sent twice.
bool is_repeatable(const OutgoingRequest& request) {
  return request.body == nullptr && is_safe_method(request.method);
}

OutgoingRequest outgoing_request(const OriginRequest& request, const Treatment& treatment) {
  OutgoingRequest outgoing{request.method, request.location, {}, request.headers, request.body};
  const std::string_view host = request.location.host();
  if (treatment.pass_host == true && !host.empty() && !outgoing.headers.has("Host")) {
    outgoing.headers.add("Host", host);
  }
  for (const Header& header : treatment.set_request_headers)
    outgoing.headers.set(header.name, header.value);
  return outgoing;
}

/// Where a response redirects to, with nothing in the path that could climb out of a prefix.
std::optional<Url> redirect_of(const Head& head, const Url& origin,
                               const OutgoingRequest& request) {
  constexpr std::array redirects{301, 302, 303, 307, 308};
  std::string location(head.headers.find("Location").value_or(""));
  if (location.empty() || std::ranges::find(redirects, head.status) == redirects.end()) return {};
  if (location.starts_with("//")) location.insert(0, origin.tls ? "https:" : "http:");
  auto url = Url::parse(location);
  if (!url) {
    const auto target = target_on_same_host(location, {.target = request.target});
    url = Url::parse(origin.root() + target.value_or(" "));
  }
  if (!url) return {};
  // The origin takes itself for the host that it was sent.
  if (request.headers.find("Host") == url->authority() && url->tls == origin.tls) {
    url->host = origin.host;
    url->port = origin.port;
  }
  const auto target = spelling_for_origin(url->target.empty() ? "/" : url->target);
  if (!target || (origin.tls && !url->tls)) return {};
  url->target = *target;
  return *url;
}

/// An origin with the name of `from`, to ask for `url`. Null if it is not allowed.
std::unique_ptr<const Origin> origin_for(const Url& url, const Origin& from,
                                         const Settings& settings, const Treatment& treatment) {
  for (const Origin& each : settings.origins) {
    if (each.url.root() == url.root() && url.target.starts_with(each.url.target + "/")) {
      return std::make_unique<Origin>(
          Origin{.name = from.name, .url = each.url, .ca_file = each.ca_file});
    }
  }
  const auto& hosts = treatment.redirect_hosts;
  if (std::ranges::find(hosts, url.authority()) == hosts.end()) return nullptr;
  return std::make_unique<Origin>(
      Origin{.name = from.name, .url = {url.tls, url.host, url.port, ""}});
}

}  // namespace

void Origins::prepare_for_client(OriginResponse& response, const Settings& settings,
                                 const OriginRequest& request) {
  Head& head = response.head();
  head.headers = headers_for_client(std::move(head.headers), response.origin().url);
  const Treatment treatment = settings.treatment_of(
      request.location, head.headers.find("Content-Type").value_or(request.held_type));
  if (treatment.ignore_etag == true && is_safe_method(request.method)) head.headers.erase("ETag");
  const auto edit = [&](int status, Headers& headers) {
    for (const Header& header : headers) {
      if (treatment.hides(header.name) && list_contains(tag_headers, header.name))
        response.hidden_tags_ += header.value + ",";
    }
    treatment.edit_response(status, headers);
  };
  edit(head.status, head.headers);
  for (Chain::Redirect& redirect : response.chain_.redirects) {
    edit(redirect.status, redirect.headers);
    const auto ttl = treatment.ttl_by_status.find(redirect.status);
    redirect.ttl = ttl != treatment.ttl_by_status.end()
                       ? ttl->second
                       : settings.rules_of(request.location.directory).default_ttl;
  }
  add_vary_of_redirects(head.headers, response.chain_, request.headers);
}

Origins::State& Origins::state_of(const Origin& origin) {
  return states_[origin.url.root() + " " + origin.ca_file];
}

std::unique_ptr<Connection> Origins::take_idle(const Origin& origin) {
  for (std::vector<Idle>& idle = state_of(origin).idle; !idle.empty();) {
    Idle latest = std::move(idle.back());
    idle.pop_back();
    const auto idled = std::chrono::steady_clock::now() - latest.since;
    if (idled < too_brief_to_check ||
        (idled < idle_connection_life && latest.connection->stream().is_quiet())) {
      return std::move(latest.connection);
    }
  }
  return nullptr;
}

void Origins::keep_idle(const Origin& origin, std::unique_ptr<Connection> connection) {
  std::vector<Idle>& idle = state_of(origin).idle;
  if (idle.size() < max_idle_connections) {
    idle.push_back({std::move(connection), std::chrono::steady_clock::now()});
  }
}

Task<Origins::Connected> Origins::connect_to(const Origin& origin, Endpoint endpoint,
                                             Deadline deadline) {
  auto socket = start_connecting(endpoint);
  if (!socket) co_return socket.error();
  auto connection = std::make_unique<Connection>(loop_, std::move(socket->fd));
  const Pollable::Event event = co_await connection->stream().pollable().writable(deadline);
  if (event.io != Io::ok) co_return Error(origin_timed_out, "connecting timed out");
  Status status = connect_outcome(connection->stream().pollable().fd());
  if (status && origin.url.tls) {
    TlsContext tls = state_of(origin).tls;
    if (!tls) {
      auto made = make_tls_context(origin.ca_file);
      if (!made) co_return made.error();
      state_of(origin).tls = tls = *made;
    }
    status = co_await connection->stream().start_tls(tls, origin.url.host, deadline);
  }
  if (!status) co_return status.error();
  co_return std::move(connection);
}

Task<Origins::Connected> Origins::connect(const Origin& origin, const Limits& limits) {
  // A resolver that loses a packet asks again after 5 s.
  const auto addresses = co_await resolve(loop_, origin.url.host, after(limits.origin_timeout));
  if (!addresses) co_return addresses.error();
  Connected connected = Error(ErrorCode::io, "its name has no address");
  for (const IpAddress& address : *addresses) {
    const Endpoint endpoint{.address = address, .port = origin.url.port};
    connected = co_await connect_to(origin, endpoint, after(limits.connect_timeout));
    if (connected) break;
  }
  co_return connected;
}

Task<Origins::Reply> Origins::ask_one(const Origin& origin, const Limits& limits,
                                      const OutgoingRequest& request, bool& sent) {
  auto response = std::make_unique<OriginResponse>(*this, origin, request.location, limits);
  // The origin may close an idle connection just as a request goes out on it.
  if (is_repeatable(request)) response->connection_ = take_idle(origin);
  if (response->connection_) {
    const Status status = co_await response->exchange(request);
    if (status) co_return std::move(response);
    sent = status.error().code() != ErrorCode::io;
    if (sent) co_return status.error();
  }
  Connected connected = co_await connect(origin, limits);
  if (!connected) co_return connected.error();
  response->connection_ = std::move(*connected);
  sent = true;
  const Status status = co_await response->exchange(request);
  if (!status) co_return status.error();
  co_return std::move(response);
}

Error Origins::note_failure(const Origin& origin, const Location& asked, const Limits& limits,
                            const Error& error, std::string cause_for_all) {
  ++cache_.meters.origin_failures;
  const bool timed_out = error.code() == origin_timed_out;
  OriginHealth::Failure failure{
      .cause = timed_out ? "it does not answer in time" : "its answers break off or are unusable",
      .is_of_all = !cause_for_all.empty()};
  if (failure.is_of_all) failure.cause = std::move(cause_for_all);
  if (timed_out) failure.waited = limits.origin_timeout;
  const bool was_down = cache_.origin_health.state_of(origin.name).down_since.has_value();
  cache_.origin_health.note_failure(origin.name, asked, failure);
  Error named(error.code(), "origin " + origin.url.root() + ": " + error.message());
  // Probes would repeat it for as long as the outage lasts.
  const bool is_repeat =
      std::exchange(state_of(origin).last_failure, error.message()) == error.message();
  if (!was_down || !is_repeat) cache_.log.write(LogLevel::warning, named.message());
  return named;
}

std::vector<const Origin*> Origins::candidates(const Settings& settings, const Location& location) {
  std::vector<const Origin*> origins;
  const auto add = [&](const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      const Origin* origin = settings.find_origin(name);
      if (origin != nullptr && std::ranges::find(origins, origin) == origins.end()) {
        origins.push_back(origin);
      }
    }
  };
  if (settings.origins.size() > 1 && cache_.is_open())
    add(cache_.hooks.authority->origins_of(location));
  if (const Rule* rule = settings.find_rule(location.host(), location.target())) add(rule->origins);
  if (origins.size() > 1) {
    std::stable_partition(origins.begin(), origins.end(), [&](const Origin* origin) {
      return !cache_.origin_health.failed_of_late(origin->name);
    });
  }
  return origins;
}

bool Origins::all_hang(const Settings& settings, const Location& location) {
  return std::ranges::all_of(candidates(settings, location), [&](const Origin* origin) {
    return cache_.origin_health.hangs(origin->name);
  });
}

Task<Origins::Reply> Origins::follow_redirects(const Settings& settings, const Treatment& treatment,
                                               OutgoingRequest request,
                                               std::unique_ptr<OriginResponse> response) {
  Chain chain;
  const std::string first_root = response->origin().url.root();
  for (std::int64_t left = treatment.follow_redirects.value_or(0); left > 0; --left) {
    const Origin& from = response->origin();
    const auto url = redirect_of(response->head(), from.url, request);
    auto next = url ? origin_for(*url, from, settings, treatment) : nullptr;
    if (!next) break;
    chain.redirects.push_back({response->head().status, std::move(response->head().headers)});
    // Without the origin's own address, so that a rule's origins can stand in for each other.
    const std::string root = url->root() == first_root ? "" : url->root();
    const std::size_t query = std::min(url->target.find('?'), url->target.size());
    chain.final_path = digest_of(root + url->target.substr(0, query));
    chain.final_query = digest_of(url->target.substr(query));
    if (next->url.root() != from.url.root()) {
      for (const char* name : {"Authorization", "Cookie", "Host"}) request.headers.erase(name);
      for (const Header& header : treatment.set_request_headers) request.headers.erase(header.name);
    }
    request.target = url->target;
    bool sent = false;
    ++cache_.meters.origin_requests;
    Reply reply = co_await ask_one(*next, settings.limits, request, sent);
    if (!reply) co_return note_failure(*next, request.location, settings.limits, reply.error());
    response = std::move(*reply);
    response->redirected_to_ = std::move(next);
  }
  response->chain_ = std::move(chain);
  co_return std::move(response);
}

// The signature goes into a copy of the request, so that no redirect or other origin gets it.
Task<Origins::Reply> Origins::ask_bucket(const Origin& origin, const Settings& settings,
                                         std::string_view target, const OutgoingRequest& request,
                                         bool& sent) {
  auto read = sign_read(origin, request.method, target, request.headers,
                        settings.treatment_of(request.location).set_request_headers);
  // A client can cause this, so it must not count as an origin that cannot be reached.
  sent = !read;
  if (!read) co_return Error(ErrorCode::io, read.error().message());
  const OutgoingRequest signed_request{request.method, request.location, std::move(read->target),
                                       std::move(read->headers)};
  Reply reply = co_await ask_one(origin, settings.limits, signed_request, sent);
  const int status = reply ? (*reply)->head().status : 0;
  if ((status < 400 && status != 301) || status == 404) co_return reply;
  // S3's errors can quote the key's id, the session token and the signature.
  const std::string body = co_await (*reply)->take_body_away();
  if (const auto code = fault_of_settings(body))
    co_return Error(settings_refused, "it refuses the node's requests with " + std::string(*code));
  co_return reply;
}

Task<Origins::Reply> Origins::ask_first_hop(const Origin& origin, const Settings& settings,
                                            std::string_view target, OutgoingRequest& request,
                                            bool& sent) {
  ++cache_.meters.origin_requests;
  cache_.origin_health.note_request(origin.name);
  request.target = origin.url.target + std::string(target);
  Task<Reply> asking = origin.bucket ? ask_bucket(origin, settings, target, request, sent)
                                     : ask_one(origin, settings.limits, request, sent);
  Reply reply = co_await asking;
  if (reply || reply.error().code() == client_failed) co_return reply;
  std::string cause_for_all = sent ? "" : "it cannot be reached";
  if (reply.error().code() == settings_refused) cause_for_all = reply.error().message();
  co_return note_failure(origin, request.location, settings.limits, reply.error(),
                         std::move(cause_for_all));
}

Task<> Origins::probe(std::shared_ptr<const Settings> settings, std::string name,
                      Location location) {
  const Counted running(cache_.meters.coroutines);
  try {
    const Origin& origin = *settings->find_origin(name);
    // Only the body of a bucket's error says whether the credentials are at fault.
    const Headers range = origin.bucket ? Headers{{"Range", "bytes=0-0"}} : Headers();
    const std::string target = origin.bucket ? readable_instead_of(origin, location.target())
                                             : std::string(location.target());
    const OriginRequest request{origin.bucket ? "GET" : "HEAD", location, target, range};
    OutgoingRequest outgoing = outgoing_request(request, settings->treatment_of(location));
    outgoing.headers.set("User-Agent", "allot-edge probe");
    bool sent = false;
    const Reply reply = co_await ask_first_hop(origin, *settings, request.target, outgoing, sent);
    if (reply) cache_.origin_health.note_answer(name, location, (*reply)->head().status);
  } catch (...) {
    cache_.log.write_exception("probing an origin");
  }
  cache_.origin_health.end_probe(name);
}

Task<Origins::Reply> Origins::ask(const Settings& settings, const OriginRequest& request) {
  const std::vector<const Origin*> origins = candidates(settings, request.location);
  const Treatment treatment = settings.treatment_of(request.location);
  OutgoingRequest outgoing = outgoing_request(request, treatment);
  Reply reply = Error(ErrorCode::io, "no rule leads to an origin");
  for (const Origin* origin : origins) {
    if (origin->bucket && refusal_of_read(*origin, request.method, request.target)) continue;
    bool sent = false;
    Reply next = co_await ask_first_hop(*origin, settings, request.target, outgoing, sent);
    if (!next && next.error().code() == client_failed) co_return next;
    if (next && treatment.follow_redirects > 0 && is_repeatable(outgoing)) {
      std::unique_ptr<OriginResponse> first = std::move(*next);
      next = co_await follow_redirects(settings, treatment, outgoing, std::move(first));
    }
    const int status = next ? (*next)->head().status : 0;
    if (next) cache_.origin_health.note_answer(origin->name, request.location, status);
    if (next || !reply) reply = std::move(next);
    const bool another_may_do_better = status == 0 || status == 404 || status >= 500;
    if (!another_may_do_better || (sent && !is_repeatable(outgoing))) break;
  }
  if (reply) prepare_for_client(**reply, settings, request);
  co_return reply;
}

}  // namespace allot::edge
