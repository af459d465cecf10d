#include "edge/server/handover.h"

#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cstring>

namespace allot::edge {
namespace {

constexpr std::size_t most_listeners = 3;
constexpr int patience_in_milliseconds = 30'000;

/// One byte, with descriptors.
struct RightsMessage {
  RightsMessage() {
    message.msg_iov = &bytes;
    message.msg_iovlen = 1;
    message.msg_control = control.data();
    message.msg_controllen = control.size();
  }

  char byte = 0;
  iovec bytes{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(most_listeners * sizeof(int))> control{};
  msghdr message{};
};

/// The new socket, if `attach` (bind or connect) succeeds with the store's name.
io::Descriptor open_link(const std::filesystem::path& store, decltype(&::connect) attach) {
  struct stat folder {};
  if (::stat(store.c_str(), &folder) != 0) return {};
  const std::string name = fmt::format("allot-edge/{}/{}", folder.st_dev, folder.st_ino);
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  name.copy(&address.sun_path[1], name.size());
  const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + name.size());
  // So that a connect to a frozen process fails, and does not wait.
  io::Descriptor link(::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (attach(link.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0) return {};
  return link;
}

bool is_own_user(int link) {
  ucred peer{};
  socklen_t size = sizeof peer;
  return ::getsockopt(link, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == ::geteuid();
}

bool becomes_readable(int fd, int timeout) {
  pollfd wait{.fd = fd, .events = POLLIN, .revents = 0};
  return ::poll(&wait, 1, timeout) == 1;
}

}  // namespace

std::optional<Predecessor> Predecessor::find(const std::filesystem::path& store) {
  Predecessor found;
  found.link_ = open_link(store, &::connect);
  const int link = found.link_.get();
  RightsMessage packet;
  if (!is_own_user(link) || !becomes_readable(link, patience_in_milliseconds) ||
      ::recvmsg(link, &packet.message, MSG_CMSG_CLOEXEC) != 1) {
    return std::nullopt;
  }
  const cmsghdr* rights = CMSG_FIRSTHDR(&packet.message);
  for (std::size_t i = 0; rights != nullptr && CMSG_LEN(i * sizeof(int)) < rights->cmsg_len; ++i) {
    int fd = -1;
    std::memcpy(&fd, CMSG_DATA(rights) + i * sizeof fd, sizeof fd);
    found.listeners.emplace_back(fd);
  }
  return found;
}

void Predecessor::tell_to_stop() const { ::send(link_.get(), "", 1, MSG_NOSIGNAL); }

Handover::Handover(const std::filesystem::path& store, std::vector<int> listeners,
                   Reactions reactions)
    : reactions_(std::move(reactions)),
      socket_(open_link(store, &::bind)),
      listeners_(std::move(listeners)) {
  if (::listen(socket_.get(), SOMAXCONN) != 0) return;
  thread_ = std::thread([this] {
    while (!ending_) {
      becomes_readable(socket_.get(), -1);
      const io::Descriptor link(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
      if (is_own_user(link.get())) {
        answer(link.get());
      } else if (!ending_) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));  // Out of descriptors, perhaps.
      }
    }
  });
}

Handover::~Handover() {
  ending_ = true;
  ::shutdown(socket_.get(), SHUT_RDWR);
  if (thread_.joinable()) thread_.join();
}

void Handover::withdraw() {
  const std::lock_guard lock(mutex_);
  listeners_.clear();
}

// It holds the lock throughout, so that withdraw() knows the outcome.
void Handover::answer(int link) {
  const std::lock_guard lock(mutex_);
  if (!listeners_.empty()) reactions_.on_visit();
  RightsMessage packet;
  const std::size_t size = listeners_.size() * sizeof(int);
  cmsghdr* rights = CMSG_FIRSTHDR(&packet.message);
  rights->cmsg_len = CMSG_LEN(size);
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  if (size > 0) std::memcpy(CMSG_DATA(rights), listeners_.data(), size);
  packet.message.msg_controllen = size > 0 ? CMSG_SPACE(size) : 0;
  if (::sendmsg(link, &packet.message, MSG_NOSIGNAL) != 1) return;
  if (!becomes_readable(link, patience_in_milliseconds) || ::recv(link, &packet.byte, 1, 0) != 1)
    return;
  was_replaced_ = true;
  listeners_.clear();
  if (size > 0) reactions_.stop();
}

}  // namespace allot::edge
