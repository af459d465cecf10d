#include "memcached.h"

#include <fmt/format.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <thread>

#include "cache.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::string_view line_end = "\r\n";
constexpr std::string_view list_end = "END\r\n";

std::vector<std::string> server_command(const std::filesystem::path& folder, std::uint64_t capacity,
                                        std::uint64_t ram) {
  // The user counts only for root, which it otherwise refuses to run as.
  std::vector<std::string> command{"memcached", "--user=root", "--threads=2",
                                   "--unix-socket=" + (folder / "socket").string(),
                                   fmt::format("--memory-limit={}", ram / MiB)};
  if (capacity == 0) return command;
  command.push_back(
      fmt::format("--extended=ext_page_size=8,ext_wbuf_size=2,ext_item_size=256,ext_threads=4,"
                  "ext_path={}:{}M",
                  (folder / "values").string(), capacity / MiB));
  return command;
}

io::Descriptor connect_once_listening(const std::filesystem::path& path) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.native().size() >= sizeof address.sun_path)
    throw std::runtime_error(path.string() + ": too long for a socket; choose another --folder");
  std::ranges::copy(path.native(), address.sun_path);
  for (const Stopwatch watch; watch.seconds() < 10;) {
    io::Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0)
      return socket;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  throw std::runtime_error("memcached did not start");
}

void send_all(const io::Descriptor& socket, std::string_view head, std::string_view body = {}) {
  std::array<iovec, 3> pieces{};
  std::ranges::transform(std::array{head, body, line_end}, pieces.begin(),
                         [](std::string_view bytes) {
                           return iovec{const_cast<char*>(bytes.data()), bytes.size()};
                         });
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = pieces.size();
  if (::sendmsg(socket.get(), &message, MSG_NOSIGNAL) !=
      std::ssize(head) + std::ssize(body) + std::ssize(line_end))
    throw std::runtime_error("memcached took only part of a request");
}

// No value holds `end`, but for a chance of one in a trillion.
std::string_view receive_until(const io::Descriptor& socket, std::string_view end,
                               std::string& buffer) {
  buffer.resize(MiB);
  std::size_t size = 0;
  while (!std::string_view(buffer.data(), size).ends_with(end)) {
    const ssize_t count = ::read(socket.get(), &buffer[size], buffer.size() - size);
    if (count <= 0) throw std::runtime_error("memcached has closed the connection");
    size += static_cast<std::size_t>(count);
  }
  return {buffer.data(), size};
}

}  // namespace

Memcached::Memcached(const std::filesystem::path& folder, std::uint64_t capacity, std::uint64_t ram,
                     unsigned threads)
    : server_(server_command(folder, capacity, ram)) {
  while (connections_.size() < threads)
    connections_.push_back(connect_once_listening(folder / "socket"));
}

bool Memcached::request(std::uint64_t i, std::string_view value, Caller& caller) {
  const io::Descriptor& socket = connections_.at(caller.thread);
  const Key key(i);
  send_all(socket, "get ", key);
  if (const std::string_view answer = receive_until(socket, list_end, caller.scratch);
      answer != list_end) {
    const std::size_t start = answer.find(line_end) + line_end.size();
    check_value(answer.substr(start, answer.size() - start - line_end.size() - list_end.size()),
                value);
    return true;
  }
  send_all(socket, fmt::format("set {} 0 0 {}\r\n", std::string_view(key), value.size()), value);
  // A set that it has no memory for is declined, like a put.
  receive_until(socket, line_end, caller.scratch);
  return false;
}

void Memcached::get(std::span<const std::uint64_t> objects, const Values& values, Caller& caller) {
  const io::Descriptor& socket = connections_.at(caller.thread);
  std::string request = "get";
  for (const std::uint64_t i : objects) request.append(" ").append(Key(i));
  send_all(socket, request);
  std::string_view answer = receive_until(socket, list_end, caller.scratch);
  for (const std::uint64_t i : objects) {
    answer.remove_prefix(answer.find(line_end) + line_end.size());
    // A copy of its own, as allot's caller gets.
    check_value(std::string(answer.substr(0, values[i].size())), values[i]);
    answer.remove_prefix(values[i].size() + line_end.size());
  }
}

void Memcached::set(std::span<const std::uint64_t> objects, const Values& values, Caller& caller) {
  const io::Descriptor& socket = connections_.at(caller.thread);
  std::string stored;
  requests_.clear();
  for (const std::uint64_t i : objects) {
    fmt::format_to(std::back_inserter(requests_), "set {} 0 0 {}\r\n", std::string_view(Key(i)),
                   values[i].size());
    requests_.append(values[i]).append(line_end);
    stored += "STORED\r\n";
  }
  send_all(socket, std::string_view(requests_).substr(0, requests_.size() - line_end.size()));
  receive_until(socket, stored, caller.scratch);
}

double Memcached::user_seconds() {
  constexpr std::string_view label = "STAT rusage_user ";
  std::string buffer;
  send_all(connections_.front(), "stats");
  const std::string_view stats = receive_until(connections_.front(), list_end, buffer);
  return std::stod(std::string(stats.substr(stats.find(label) + label.size())));
}

}  // namespace allot::bench
