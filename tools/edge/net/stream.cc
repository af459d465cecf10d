#include "edge/net/stream.h"

#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include "edge/net/address.h"

namespace allot::edge {
namespace {

int unacknowledged_bytes(int socket) {
  int bytes = 0;
  ::ioctl(socket, SIOCOUTQ, &bytes);
  return bytes;
}

}  // namespace

void Stream::FreeTls::operator()(ssl_st* tls) const { SSL_free(tls); }

Task<Io> Stream::wait_for_tls(int result, Deadline deadline) {
  const int need = SSL_get_error(tls_.get(), result);
  ERR_clear_error();
  if (need == SSL_ERROR_ZERO_RETURN) co_return Io::closed;
  if (need != SSL_ERROR_WANT_READ && need != SSL_ERROR_WANT_WRITE) co_return Io::failed;
  Pollable::Wait wait =
      need == SSL_ERROR_WANT_READ ? pollable_.readable(deadline) : for_writing().writable(deadline);
  const Pollable::Event event = co_await wait;
  co_return event.io;
}

Task<Status> Stream::start_tls(const TlsContext& context, const std::string& host,
                               Deadline deadline) {
  ERR_clear_error();
  tls_.reset(SSL_new(context.get()));
  if (!tls_ || SSL_set_fd(tls_.get(), pollable_.fd()) != 1 ||
      SSL_set1_host(tls_.get(), host.c_str()) != 1) {
    co_return Error(ErrorCode::internal, "cannot set up TLS");
  }
  if (!IpAddress::parse(host)) SSL_set_tlsext_host_name(tls_.get(), host.c_str());
  for (Io io = Io::ok; io == Io::ok;) {
    const int result = SSL_connect(tls_.get());
    if (result == 1) co_return Status();
    io = co_await wait_for_tls(result, deadline);
  }
  const long verdict = SSL_get_verify_result(tls_.get());
  if (verdict == X509_V_OK) co_return Error(ErrorCode::io, "the TLS handshake failed");
  co_return Error(ErrorCode::io, std::string("its certificate is refused: ") +
                                     X509_verify_cert_error_string(verdict));
}

Task<bool> Stream::accept_tls(const Certificates& certificates, Deadline deadline) {
  ERR_clear_error();
  tls_.reset(SSL_new(certificates.front().get()));
  if (!tls_ || SSL_set_fd(tls_.get(), pollable_.fd()) != 1) co_return false;
  SSL_set_app_data(tls_.get(), const_cast<Certificates*>(&certificates));
  Io io = Io::ok;
  while (io == Io::ok) {
    const int result = SSL_accept(tls_.get());
    if (result == 1) break;
    io = co_await wait_for_tls(result, deadline);
  }
  SSL_set_app_data(tls_.get(), nullptr);
  co_return io == Io::ok;
}

bool Stream::allow_duplex() {
  if (duplicate_) return true;
  const int fd = ::fcntl(pollable_.fd(), F_DUPFD_CLOEXEC, 0);
  if (fd >= 0) duplicate_ = std::make_unique<Pollable>(loop_, io::Descriptor(fd));
  return fd >= 0;
}

Task<Pollable::Event> Stream::read(std::span<char> buffer, Deadline deadline) {
  Pollable::Event event;
  if (!tls_) event = co_await pollable_.read(buffer, deadline);
  while (tls_ && event.io == Io::ok) {
    const int result = SSL_read_ex(tls_.get(), buffer.data(), buffer.size(), &event.bytes);
    if (result == 1) break;
    event.io = co_await wait_for_tls(result, deadline);
  }
  co_return event;
}

Task<Io> Stream::write_tls(std::string_view bytes, std::chrono::milliseconds timeout) {
  Io io = Io::ok;
  while (io == Io::ok && !bytes.empty()) {
    std::size_t written = 0;
    const int result = SSL_write_ex(tls_.get(), bytes.data(), bytes.size(), &written);
    if (result == 1) break;
    if (SSL_get_error(tls_.get(), result) == SSL_ERROR_WANT_WRITE) {
      io = co_await wait_for_room(timeout);
    } else {
      io = co_await wait_for_tls(result, after(timeout));
    }
  }
  co_return io;
}

Task<Io> Stream::write(std::string_view first, std::string_view second,
                       std::chrono::milliseconds timeout) {
  if (tls_) {
    Io io = co_await write_tls(first, timeout);
    if (io == Io::ok) io = co_await write_tls(second, timeout);
    co_return io;
  }
  while (const auto written = write_now(first, second)) {
    const std::size_t of_first = std::min(*written, first.size());
    first.remove_prefix(of_first);
    second.remove_prefix(*written - of_first);
    if (first.empty() && second.empty()) co_return Io::ok;
    const Io io = co_await wait_for_room(timeout);
    if (io != Io::ok) co_return io;
  }
  co_return Io::failed;
}

// A socket is writable only once a third of its buffer is free, which can be megabytes.
Task<Io> Stream::wait_for_room(std::chrono::milliseconds timeout) {
  while (true) {
    const int before = unacknowledged_bytes(pollable_.fd());
    const Pollable::Event event = co_await for_writing().writable(after(timeout));
    if (event.io != Io::timed_out || unacknowledged_bytes(pollable_.fd()) >= before)
      co_return event.io;
  }
}

std::optional<std::size_t> Stream::write_now(std::string_view first, std::string_view second) {
  std::array<iovec, 2> pieces{{{const_cast<char*>(first.data()), first.size()},
                               {const_cast<char*>(second.data()), second.size()}}};
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = pieces.size();
  const ssize_t written = ::sendmsg(pollable_.fd(), &message, MSG_NOSIGNAL);
  if (written >= 0) return static_cast<std::size_t>(written);
  if (errno == EAGAIN || errno == EINTR) return 0;
  return std::nullopt;
}

bool Stream::is_quiet() const {
  char byte = 0;
  return ::recv(pollable_.fd(), &byte, 1, MSG_PEEK) < 0 && errno == EAGAIN;
}

void Stream::stop_sending() {
  if (tls_ && SSL_shutdown(tls_.get()) < 0) ERR_clear_error();
  ::shutdown(pollable_.fd(), SHUT_WR);
}

void Stream::shut_down() { ::shutdown(pollable_.fd(), SHUT_RDWR); }

void Stream::reset_on_close() {
  const linger at_once{.l_onoff = 1, .l_linger = 0};
  ::setsockopt(pollable_.fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

}  // namespace allot::edge
