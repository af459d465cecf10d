#include "remote/server.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include <array>
#include <cerrno>
#include <random>
#include <vector>

#include "engine/engine.h"
#include "remote/service.h"
#include "util/errors.h"

namespace allot::remote {
namespace {

using namespace std::chrono_literals;

// Its two buffers, a record on its way, and what its thread touches of its stack.
constexpr std::uint64_t bytes_per_connection = 128 * KiB;
// After running out of descriptors or memory.
constexpr auto rest_after_failure = 50ms;

// The host needs descriptors too.
std::size_t most_connections() {
  rlimit descriptors{};
  ::getrlimit(RLIMIT_NOFILE, &descriptors);
  return std::min<rlim_t>(1024, descriptors.rlim_cur / 2);
}

}  // namespace

Server::Server(store::StoreBackend& store, std::shared_ptr<io::Device> device,
               std::chrono::milliseconds patience)
    : device_(std::move(device)),
      store_(store),
      patience_(patience),
      welcome_{.owner = std::random_device()() | 1,
               .store = store.engine()->gateway().path().layout.store,
               .part_size = store.part_size()} {}

Status Server::listen(const std::filesystem::path& folder) {
  for (io::Descriptor* event : {&wake_, &stop_}) {
    *event = io::Descriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (event->get() < 0) return util::system_error("cannot create an eventfd", errno);
  }
  ALLOT_TRY(listener_.open(folder));
  agent_.start(1h);
  agent_.wake();
  return {};
}

void Server::start_serving() { is_serving_ = true; }

void Server::stop_serving() {
  const util::Guard lock(mutex_);
  is_serving_ = false;
  ::eventfd_write(stop_.get(), 1);
  for (const Clock::time_point end = Clock::now() + patience_; !connections_.empty();) {
    // One that still sends or reads by then is too slow.
    if (Clock::now() > end) {
      for (const Connection& connection : connections_) connection.socket.shut_down();
    }
    mutex_.wait_for(connection_ended_, patience_ / signs_of_life);
  }
}

Server::~Server() {
  stop_serving();
  is_ending_ = true;
  ::eventfd_write(wake_.get(), 1);
  agent_.stop();
}

void Server::turn() {
  const auto period = patience_ / signs_of_life;
  util::Guard lock(mutex_);
  const int timeout = connections_.empty() ? -1 : static_cast<int>(period.count());
  lock.unlock();
  std::array watched{pollfd{wake_.get(), POLLIN, 0}, pollfd{listener_.fd(), POLLIN, 0}};
  ::poll(watched.data(), watched.size(), is_ending_ ? 0 : timeout);
  eventfd_t ignored = 0;
  ::eventfd_read(wake_.get(), &ignored);

  lock.lock();
  connections_.remove_if([](Connection& connection) {
    const bool is_over = connection.is_over;
    if (is_over) connection.thread.join();
    return is_over;
  });
  lock.unlock();
  connection_ended_.notify_all();

  const bool had_memory = util::if_memory_allows([&] {
    if (Clock::now() - looked_at_ >= period) look_after_clients();
    if (watched[1].revents != 0) accept_one();
  });
  if (!had_memory) std::this_thread::sleep_for(rest_after_failure);
}

void Server::look_after_clients() {
  looked_at_ = Clock::now();
  std::vector<std::shared_ptr<Session>> sessions;
  {
    const util::Guard lock(mutex_);
    for (Connection& connection : connections_) {
      if (connection.is_working) connection.channel->say_working();
    }
    std::erase_if(sessions_, [](const auto& each) { return each.second.expired(); });
    for (const auto& [number, session] : sessions_) sessions.push_back(session.lock());
  }
  for (const std::shared_ptr<Session>& session : sessions) {
    if (session && session->count_silence() == signs_of_life) session->end_all();
  }
}

Welcome Server::admit(Connection& connection) {
  if (!listener_.may_write_data(connection.socket))
    return Welcome::refusal(ErrorCode::read_only,
                            "only those who may write the data file may use the running store");
  if (!is_serving_) return {Welcome::Answer::not_now};
  if (const std::size_t most = most_connections(); connections_.size() >= most)
    return Welcome::refusal(ErrorCode::limit, "its owner has reached its limit of " +
                                                  std::to_string(most) + " connections");
  connection.buffers = borrow_ram(store_.engine(), bytes_per_connection);
  if (!connection.buffers)
    return Welcome::refusal(ErrorCode::limit,
                            "its owner's RAM budget has no room for another connection; raise it");
  try {
    connection.thread = std::thread([this, &connection] {
      util::if_memory_allows([&] { serve(connection); });
      connection.socket.shut_down();
      connection.is_over = true;
      ::eventfd_write(wake_.get(), 1);
    });
  } catch (const std::system_error&) {
    return Welcome::refusal(ErrorCode::limit, "its owner cannot start another thread");
  }
  return {};
}

void Server::accept_one() {
  std::list<Connection> one(1);
  Connection& connection = one.front();
  if (!listener_.accept(connection.socket)) {
    if (errno != EAGAIN && errno != ECONNABORTED) std::this_thread::sleep_for(rest_after_failure);
    return;
  }
  connection.channel.emplace(connection.socket.fd(), Channel::Role::owner, patience_);
  const util::Guard lock(mutex_);
  if (const Welcome welcome = admit(connection); welcome.answer != Welcome::Answer::ready)
    return send_welcome(*connection.channel, welcome);
  connections_.splice(connections_.end(), one);
}

std::shared_ptr<Session> Server::session_for(const Hello& hello) {
  const util::Guard lock(mutex_);
  std::weak_ptr<Session>& known = sessions_[hello.session];
  std::shared_ptr<Session> session = known.lock();
  if (!session) known = session = std::make_shared<Session>(store_.engine());
  return session;
}

void Server::serve(Connection& connection) {
  Channel& channel = *connection.channel;
  const std::optional<Hello> hello =
      channel.await_frame(stop_.get(), patience_) ? receive_hello(channel) : std::nullopt;
  if (!hello) return;
  const std::shared_ptr<Session> session = session_for(*hello);
  send_welcome(channel, welcome_);
  Service service(store_, *session, channel, hello->only_reads);
  bool is_sound = true;
  while (is_sound && is_serving_ && channel.await_frame(stop_.get(), std::nullopt)) {
    session->note_request();
    connection.is_working.store(true, std::memory_order_relaxed);
    is_sound = false;
    util::if_memory_allows([&] { is_sound = channel.read_head(largest_head) && service.answer(); });
    connection.is_working.store(false, std::memory_order_relaxed);
    session->note_reply();
  }
  // A client that has lost one connection gives up its handles.
  session->end_all();
  if (is_sound) {
    channel.begin()(Said::goodbye);
    channel.end();
  }
  channel.flush();
}

}  // namespace allot::remote
