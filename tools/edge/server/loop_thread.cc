#include "edge/server/loop_thread.h"

#include <algorithm>
#include <future>

#include "edge/http/text.h"
#include "edge/rules/access.h"
#include "edge/rules/cache_control.h"
#include "edge/server/proxy.h"

namespace allot::edge {
namespace {

// RFC 9112, section 3.2. A target with a scheme and host becomes a path and a Host header.
bool settle_host(Request& request) {
  const auto hosts = std::ranges::count_if(request.headers, [](const Header& header) {
    return equal_ignoring_case(header.name, "Host");
  });
  if (hosts > 1 || (hosts == 0 && request.version == 11)) return false;
  const std::string_view host = request.headers.find("Host").value_or("");
  if (host.find_first_of(" \t,/@\\") != std::string_view::npos) return false;
  if (request.target.starts_with('/') || request.method == "CONNECT") return true;
  if (request.target == "*") return request.method == "OPTIONS";
  const auto url = Url::parse(request.target);
  if (!url) return false;
  request.headers.set("Host", url->authority());
  request.target = url->target.empty() ? "/" : url->target;
  return true;
}

// Closing with input unread would reset the connection, and could take the answer with it.
Task<> linger_for_answer(Connection& connection) {
  const Deadline deadline = after(std::chrono::seconds(2));
  connection.stream().stop_sending();
  for (ReadFault fault = ReadFault::none;
       fault == ReadFault::none && std::chrono::steady_clock::now() < deadline;) {
    connection.take_input();
    fault = co_await connection.receive(deadline);
  }
}

Task<> refuse(Exchange& exchange, Response refusal) {
  exchange.close_afterwards();
  refusal.headers.add("Cache-Status", std::string(cache_name) + "; detail=error");
  co_await exchange.respond(std::move(refusal));
}

/// Lists a connection for as long as it has no request under way.
class IdleMark {
 public:
  IdleMark(std::list<Connection*>& list, Connection& connection)
      : list_(list), place_(list.insert(list.end(), &connection)) {}
  IdleMark(const IdleMark&) = delete;
  IdleMark& operator=(const IdleMark&) = delete;
  ~IdleMark() { list_.erase(place_); }

 private:
  std::list<Connection*>& list_;
  const std::list<Connection*>::iterator place_;
};

}  // namespace

/// Counted from the moment it is accepted.
struct LoopThread::Client {
  Client(Meters& meters, io::Descriptor socket, IpAddress from, Listener at)
      : fd(std::move(socket)), address(from), listener(at), session(meters.sessions) {
    if (listener != Listener::admin) connection.emplace(meters.open_connections);
  }

  io::Descriptor fd;
  IpAddress address;
  Listener listener;
  Counted session;
  std::optional<Counted> connection;
};

LoopThread::LoopThread(Cache& cache, Routes& routes, std::shared_ptr<const Settings> settings)
    : loop_(cache.log),
      meters_(cache.meters),
      routes_(routes),
      thread_([this, &cache, first = std::move(settings)] {
        context_.emplace(loop_, cache, first);
        loop_.run();
        context_.reset();
      }) {}

LoopThread::~LoopThread() {
  loop_.stop();
  thread_.join();
}

void LoopThread::post(std::function<void(Context&)> work) {
  // Counted from now, so that a shutdown cannot come between the posting and the start.
  loop_.post([this, job = std::move(work),
              counted = std::make_shared<Counted>(meters_.coroutines)] { job(*context_); });
}

Status LoopThread::call(const std::function<Status(Context&)>& work) {
  const auto task = std::make_shared<std::packaged_task<Status(Context&)>>(work);
  auto future = task->get_future();
  post([task](Context& context) { (*task)(context); });
  return future.get();
}

void LoopThread::serve(Socket socket, Listener listener) {
  auto client =
      std::make_shared<Client>(meters_, std::move(socket.fd), socket.endpoint.address, listener);
  post([this, accepted = std::move(client)](Context&) mutable {
    run_session(std::move(accepted)).detach(loop_.log());
  });
}

void LoopThread::drain() {
  loop_.post([this] { draining_ = true; });
}

void LoopThread::close_idle() {
  loop_.post([this] {
    closes_idle_ = true;
    for (Connection* connection : idle_) connection->stream().pollable().cancel();
  });
}

void LoopThread::abort() {
  loop_.post([this] { loop_.abort_waits(); });
}

Task<ReadFault> LoopThread::await_request(Connection& connection,
                                          std::chrono::milliseconds timeout) {
  if (closes_idle_ && connection.stream().is_quiet()) co_return ReadFault::closed;
  connection.shrink();
  const IdleMark idle(idle_, connection);
  const ReadFault fault = co_await connection.receive(after(timeout));
  co_return fault;
}

Task<> LoopThread::run_session(std::shared_ptr<Client> accepted) {
  const Counted running(meters_.coroutines);
  Connection connection(loop_, std::move(accepted->fd));
  // Its place is free by the time that it sees the connection close.
  const std::shared_ptr<const Client> client = std::move(accepted);
  const Listener listener = client->listener;
  std::chrono::milliseconds patience = context_->settings->limits.client_timeout;
  bool open = true;
  if (listener == Listener::tls_clients) {
    const std::shared_ptr<const Settings> settings = context_->settings;
    const IdleMark idle(idle_, connection);
    open = !closes_idle_ || !connection.stream().is_quiet();
    if (open)
      open = co_await connection.stream().accept_tls(settings->certificates, after(patience));
  }
  while (open) {
    ReadFault fault = ReadFault::none;
    connection.skip_blank_lines();
    if (!connection.has_input()) fault = co_await await_request(connection, patience);
    open = fault == ReadFault::none;
    if (!open && connection.stream().has_tls()) connection.stream().stop_sending();
    if (open) open = co_await serve_request(connection, client->address, listener);
    patience = context_->settings->limits.idle_timeout;
  }
}

Task<> LoopThread::answer(Exchange& exchange, ReadFault fault, Listener listener) {
  const Request& request = exchange.request;
  if (fault != ReadFault::none) {
    Response refusal = refusal_for(fault);
    co_await refuse(exchange, std::move(refusal));

  } else if (listener == Listener::admin || request.target.starts_with(reserved_prefix)) {
    co_await routes_.answer(*context_, listener, exchange);
  } else {
    co_await serve_object(*context_, exchange);
  }
}

Task<bool> LoopThread::serve_request(Connection& connection, const IpAddress& peer,
                                     Listener listener) {
  const std::shared_ptr<const Settings> settings = context_->settings;
  connection.skip_blank_lines();
  if (!connection.has_input()) co_return true;
  Head head;
  ReadFault fault = co_await connection.read_head(Parser::Kind::request, head,
                                                  after(settings->limits.client_timeout));
  if (fault == ReadFault::closed) co_return false;
  Exchange exchange(connection, std::move(head), settings->limits, draining_);
  Request& request = exchange.request;
  request.client = client_address(peer, request.headers, settings->trusted_proxies);
  if (fault == ReadFault::none && !settle_host(request)) fault = ReadFault::malformed;
  if (listener == Listener::tls_clients) {
    request.headers.set("X-Forwarded-Proto", "https");
    listener = Listener::clients;
  }

  bool threw = false;
  try {
    co_await answer(exchange, fault, listener);
  } catch (...) {
    loop_.log().write_exception("a request");
    threw = true;
  }
  if (threw && exchange.status() == 0) {
    Response refusal = text_response(500, "the node failed; its log says why");
    co_await refuse(exchange, std::move(refusal));
  } else if (threw && !exchange.finished()) {
    exchange.abort();
  }
  if (exchange.reusable()) co_return true;
  if (exchange.finished() && (!connection.message_done() || connection.has_input())) {
    co_await linger_for_answer(connection);
  } else if (exchange.finished() && connection.stream().has_tls()) {
    connection.stream().stop_sending();  // Its alert marks the end of a body without a length.
  }
  co_return false;
}

}  // namespace allot::edge
