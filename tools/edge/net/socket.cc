#include "edge/net/socket.h"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <system_error>

namespace allot::edge {
namespace {

union SocketAddress {
  sockaddr_in6 v6;
  sockaddr_in v4;
  sockaddr any;
};

constexpr std::size_t v4_offset = 12;

SocketAddress to_socket_address(const Endpoint& endpoint) {
  SocketAddress address{};
  if (endpoint.address.is_v4()) {
    address.v4.sin_family = AF_INET;
    address.v4.sin_port = htons(endpoint.port);
    std::memcpy(&address.v4.sin_addr, &endpoint.address.bytes[v4_offset], sizeof(in_addr));
  } else {
    address.v6.sin6_family = AF_INET6;
    address.v6.sin6_port = htons(endpoint.port);
    std::memcpy(&address.v6.sin6_addr, endpoint.address.bytes.data(), sizeof(in6_addr));
  }
  return address;
}

Endpoint to_endpoint(const SocketAddress& address) {
  Endpoint endpoint;
  auto& bytes = endpoint.address.bytes;
  if (address.any.sa_family == AF_INET) {
    bytes[v4_offset - 2] = bytes[v4_offset - 1] = 0xff;
    std::memcpy(&bytes[v4_offset], &address.v4.sin_addr, sizeof(in_addr));
    endpoint.port = ntohs(address.v4.sin_port);
  } else {
    std::memcpy(bytes.data(), &address.v6.sin6_addr, sizeof(in6_addr));
    endpoint.port = ntohs(address.v6.sin6_port);
  }
  return endpoint;
}

Error socket_error(int number) { return {ErrorCode::io, std::generic_category().message(number)}; }

void enable_option(int fd, int level, int option) {
  const int on = 1;
  ::setsockopt(fd, level, option, &on, sizeof on);
}

// Accepted sockets inherit TCP_NODELAY.
io::Descriptor open_socket(const SocketAddress& address) {
  io::Descriptor fd(::socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (fd.get() >= 0) enable_option(fd.get(), IPPROTO_TCP, TCP_NODELAY);
  return fd;
}

long number_in_environment(const char* name) {
  const char* text = ::secure_getenv(name);
  return text != nullptr ? std::strtol(text, nullptr, 10) : 0;
}

}  // namespace

// See sd_listen_fds(3).
std::vector<int> activated_sockets() {
  constexpr int first = 3;
  std::vector<int> sockets;
  if (number_in_environment("LISTEN_PID") != ::getpid()) return sockets;
  for (int fd = first; fd - first < number_in_environment("LISTEN_FDS"); ++fd) {
    if (::fcntl(fd, F_SETFD, FD_CLOEXEC) != 0) break;
    sockets.push_back(fd);
  }
  return sockets;
}

bool listens_on(int listener, const Endpoint& endpoint) {
  SocketAddress address{};
  socklen_t size = sizeof address;
  return ::getsockname(listener, &address.any, &size) == 0 && to_endpoint(address) == endpoint;
}

std::optional<Socket> copy_listener(std::span<const int> listeners, const Endpoint& endpoint) {
  for (const int fd : listeners) {
    if (!listens_on(fd, endpoint)) continue;
    ::fcntl(fd, F_SETFL, O_NONBLOCK);
    enable_option(fd, IPPROTO_TCP, TCP_NODELAY);
    const int copy = ::fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (copy >= 0) return Socket{.fd = io::Descriptor(copy), .endpoint = endpoint};
  }
  return std::nullopt;
}

Result<Socket> listen_on(const Endpoint& endpoint) {
  SocketAddress address = to_socket_address(endpoint);
  socklen_t size = sizeof address;
  io::Descriptor fd = open_socket(address);
  if (fd.get() < 0) return socket_error(errno);
  enable_option(fd.get(), SOL_SOCKET, SO_REUSEADDR);
  if (::bind(fd.get(), &address.any, size) != 0 || ::listen(fd.get(), SOMAXCONN) != 0 ||
      ::getsockname(fd.get(), &address.any, &size) != 0) {
    return socket_error(errno);
  }
  return Socket{.fd = std::move(fd), .endpoint = to_endpoint(address)};
}

Lookup<Socket> accept_from(int listener) {
  SocketAddress address{};
  socklen_t size = sizeof address;
  const int fd = ::accept4(listener, &address.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (fd >= 0) return Socket{.fd = io::Descriptor(fd), .endpoint = to_endpoint(address)};
  if (errno == EAGAIN || errno == ECONNABORTED || errno == EINTR) return Miss{};
  return socket_error(errno);
}

Result<Socket> start_connecting(const Endpoint& endpoint) {
  const SocketAddress address = to_socket_address(endpoint);
  io::Descriptor fd = open_socket(address);
  if (fd.get() < 0 ||
      (::connect(fd.get(), &address.any, sizeof address) != 0 && errno != EINPROGRESS)) {
    return socket_error(errno);
  }
  return Socket{.fd = std::move(fd), .endpoint = endpoint};
}

Status connect_outcome(int fd) {
  int number = 0;
  socklen_t size = sizeof number;
  if (::getsockopt(fd, SOL_SOCKET, SO_ERROR, &number, &size) != 0) number = errno;
  if (number != 0) return socket_error(number);
  return {};
}

Result<std::vector<IpAddress>> resolve_host(const std::string& host) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int code = ::getaddrinfo(host.c_str(), nullptr, &hints, &found); code != 0) {
    return Error(ErrorCode::io, ::gai_strerror(code));
  }
  std::vector<IpAddress> addresses;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    SocketAddress address{};
    if (each->ai_addrlen > sizeof address) continue;
    std::memcpy(&address, each->ai_addr, each->ai_addrlen);
    addresses.push_back(to_endpoint(address).address);
  }
  ::freeaddrinfo(found);
  return addresses;
}

}  // namespace allot::edge
