#include "remote/server.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <thread>
#include <vector>

#include "api/access.h"
#include "format/bytes.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::remote {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t most_connections = 32;
// To send a whole request, from connecting or from its first byte, and to take a whole reply.
constexpr auto time_for_a_message = 5s;
// Between requests: a put may be waiting for a slow pipe.
constexpr auto longest_pause = 10min;
// After running out of descriptors or memory.
constexpr auto rest_after_failure = 50ms;

bool would_block() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

Status Server::start(const std::filesystem::path& folder) {
  stop_ = io::Descriptor(::eventfd(0, EFD_CLOEXEC));
  if (stop_.get() < 0) return util::system_error("cannot create an eventfd", errno);
  ALLOT_TRY(listener_.open(folder));
  agent_.start(1h);
  agent_.wake();
  return {};
}

Server::~Server() {
  is_stopping_ = true;
  ::eventfd_write(stop_.get(), 1);
  agent_.stop();
  connections_.clear();
  store::Access::disown(store_);
}

void Server::turn() {
  const bool had_memory = util::if_memory_allows([&] {
    std::vector<pollfd> watched{{stop_.get(), POLLIN, 0}, {listener_.fd(), POLLIN, 0}};
    for (const Connection& connection : connections_)
      watched.push_back({connection.socket.get(),
                         static_cast<short>(connection.out.empty() ? POLLIN : POLLOUT), 0});
    ::poll(watched.data(), watched.size(), connections_.empty() ? -1 : 500);
    // Not the time after serving others, which is no fault of a client's.
    const Clock::time_point polled = Clock::now();
    auto events = watched.begin() + 2;
    connections_.remove_if([&](Connection& connection) {
      bool stays = false;
      const bool is_ready = events++->revents != 0;
      util::if_memory_allows([&] {
        stays = !is_stopping_ && (!is_ready || serve(connection));
        if (stays && polled > connection.deadline) {
          if (connection.out.empty())
            refuse(connection, ErrorCode::limit, "the request took too long to arrive");
          stays = false;
        }
      });
      if (!stays) ::shutdown(connection.socket.get(), SHUT_RDWR);
      return !stays;
    });
    if (watched[1].revents != 0) accept_one();
  });
  if (!had_memory) std::this_thread::sleep_for(rest_after_failure);
}

void Server::accept_one() {
  io::Descriptor peer(::accept4(listener_.fd(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (peer.get() < 0) return std::this_thread::sleep_for(rest_after_failure);
  Connection connection(std::move(peer), store_);
  if (!listener_.may_write_data(connection.socket)) {
    refuse(connection, ErrorCode::read_only,
           "only those who may write the data file may control the store");
    return;
  }
  if (connections_.size() == most_connections) {
    // Those that have never asked for anything must not keep others out.
    const auto mute = std::ranges::find(connections_, false, &Connection::has_asked);
    refuse(mute != connections_.end() ? *mute : connection, ErrorCode::limit,
           "the control socket has reached its limit of 32 connections");
    if (mute == connections_.end()) return;
    connections_.erase(mute);
  }
  connection.deadline = Clock::now() + time_for_a_message;
  connections_.push_back(std::move(connection));
}

bool Server::serve(Connection& connection) {
  if (!connection.out.empty()) return send_reply(connection);
  std::string& in = connection.in;
  if (in.empty() && connection.has_asked) connection.deadline = Clock::now() + time_for_a_message;
  while (true) {
    const std::size_t had = in.size();
    const std::size_t length = had < length_size ? 0 : format::load<std::uint32_t>(in.data());
    if (length > largest_request)
      return refuse(connection, ErrorCode::limit, "the request is over the limit of 144 KiB");
    if (had == length_size + length) break;
    in.resize(length_size + length);
    const ssize_t received = ::recv(connection.socket.get(), &in[had], in.size() - had, 0);
    if (received == 0 || (received < 0 && !would_block())) return false;
    in.resize(had + std::max<ssize_t>(received, 0));
    if (received < 0) return true;
  }
  const std::optional<Request> request = decode_request(std::string_view(in).substr(length_size));
  if (!request) return refuse(connection, ErrorCode::invalid_argument, "the request is malformed");
  connection.out = encode(connection.session.perform(*request));
  connection.has_asked = true;
  connection.deadline = Clock::now() + time_for_a_message;
  in.clear();
  return send_reply(connection);
}

bool Server::send_reply(Connection& connection) {
  const std::string_view rest = std::string_view(connection.out).substr(connection.sent);
  const ssize_t sent = ::send(connection.socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
  if (sent < 0) return would_block();
  connection.sent += sent;
  if (connection.sent < connection.out.size()) return true;
  std::string().swap(connection.out);
  connection.sent = 0;
  connection.deadline = Clock::now() + longest_pause;
  return true;
}

bool Server::refuse(Connection& connection, ErrorCode code, const char* why) {
  const std::string reply = encode(failure({code, why}));
  ::send(connection.socket.get(), reply.data(), reply.size(), MSG_NOSIGNAL);
  return false;
}

}  // namespace allot::remote
