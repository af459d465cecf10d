#include "remote/client.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "format/bytes.h"
#include "remote/socket_file.h"
#include "util/errors.h"

namespace allot::remote {

std::optional<Client> Client::connect(const std::filesystem::path& folder) {
  std::optional<io::Descriptor> socket = connect_to(folder);
  if (!socket) return std::nullopt;
  return Client(std::move(*socket), folder / socket_file_name);
}

int Client::wait_for(short event) const {
  pollfd watched{socket_.get(), event, 0};
  return ::poll(&watched, 1, static_cast<int>(patience_.count())) == 0 ? ETIMEDOUT : 0;
}

int Client::send_all(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) return errno;
    if (const int error = sent < 0 ? wait_for(POLLOUT) : 0) return error;
    bytes.remove_prefix(std::max<ssize_t>(sent, 0));
  }
  return 0;
}

int Client::receive(std::size_t size, std::string& into) const {
  for (into.clear(); into.size() < size;) {
    if (const int error = wait_for(POLLIN)) return error;
    const std::size_t had = into.size();
    into.resize(std::min<std::size_t>(size, had + MiB));
    const ssize_t received = ::recv(socket_.get(), &into[had], into.size() - had, 0);
    if (received == 0) return ECONNRESET;
    if (received < 0 && errno != EAGAIN) return errno;
    into.resize(had + std::max<ssize_t>(received, 0));
  }
  return 0;
}

Reply Client::ask(const Request& request, std::chrono::milliseconds patience) {
  patience_ = patience;
  int error = send_all(encode(request));
  std::string bytes;
  // A host that has hung up may have said why.
  if (error != ETIMEDOUT) error = receive(length_size, bytes);
  if (error == 0) error = receive(format::load<std::uint32_t>(bytes.data()), bytes);
  if (error != 0)
    return failure(
        util::system_error(name_ + ": the process that has the store open does not answer", error));
  std::optional<Reply> reply = decode_reply(bytes);
  return reply ? std::move(*reply) : failure({ErrorCode::io, name_ + ": the reply is malformed"});
}

}  // namespace allot::remote
