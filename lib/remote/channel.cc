#include "remote/channel.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

namespace allot::remote {
namespace {

using Clock = std::chrono::steady_clock;

// The size of the head, and then that of the body, which counts as part of the head.
constexpr std::size_t length_size = sizeof(std::uint32_t);
constexpr std::size_t prefix_size = length_size + sizeof(std::uint64_t);
constexpr std::size_t most_kept = 32 * KiB;
constexpr unsigned frames_together = 16;
constexpr std::size_t largest_copied_body = 16 * KiB;
// Waking a thread on an idle core takes longer than most calls do.
constexpr std::chrono::microseconds longest_spin{40};
constexpr std::chrono::microseconds spin_per_frame{2};
constexpr unsigned most_skipped_spins = 256;

bool would_block() { return errno == EAGAIN || errno == EINTR; }

void clear_and_trim(std::string& bytes) {
  bytes.clear();
  if (bytes.capacity() > 2 * most_kept) std::string().swap(bytes);
}

}  // namespace

Channel::Channel(int socket, Role role, std::chrono::milliseconds patience)
    : socket_(socket), role_(role), patience_(patience) {}

Encoder& Channel::begin() {
  // A frame that was never ended must not be sent.
  take_back();
  out_.bytes.append(prefix_size, '\0');
  return out_;
}

std::size_t Channel::head_size() const { return out_.bytes.size() - frame_start_ - length_size; }

void Channel::take_back() {
  out_.bytes.resize(frame_start_);
  if (frame_start_ == 0) clear_and_trim(out_.bytes);
}

void Channel::end(std::string_view body) {
  const std::size_t head = head_size();
  format::store(&out_.bytes[frame_start_], static_cast<std::uint32_t>(head));
  format::store(&out_.bytes[frame_start_ + length_size], std::uint64_t{body.size()});
  const bool is_copied = body.size() <= largest_copied_body;
  if (is_copied) out_.bytes += body;
  frame_start_ = out_.bytes.size();
  ++frames_ended_;
  ended_ += length_size + head + body.size();
  // So that the other end works on some while this one makes the next.
  if (!is_copied || frame_start_ >= most_kept || frames_ended_ % frames_together == 0)
    send(is_copied ? std::string_view() : body);
}

bool Channel::flush() { return frame_start_ > 0 ? send({}) : sending_ == Flow::open; }

void Channel::send_unframed(std::string_view bytes) {
  out_(bytes);
  frame_start_ = out_.bytes.size();
  flush();
}

bool Channel::send(std::string_view body) {
  const std::lock_guard lock(send_mutex_);
  std::string_view frames = std::string_view(out_.bytes).substr(0, frame_start_);
  while (sending_ == Flow::open && frames.size() + body.size() > 0) {
    std::array pieces{iovec{const_cast<char*>(frames.data()), frames.size()},
                      iovec{const_cast<char*>(body.data()), body.size()}};
    msghdr message{};
    message.msg_iov = pieces.data();
    message.msg_iovlen = pieces.size();
    if (const ssize_t count = ::sendmsg(socket_, &message, MSG_NOSIGNAL | MSG_DONTWAIT);
        count >= 0) {
      const std::size_t of_frames = std::min<std::size_t>(count, frames.size());
      frames.remove_prefix(of_frames);
      body.remove_prefix(count - of_frames);
      sent_ += count;
      continue;
    }
    if (!would_block()) {
      sending_ = Flow::closed;
      break;
    }
    const bool listens =
        role_ == Role::client && receiving_ == Flow::open && unread_.size() < buffer_size;
    const short ready = await(listens ? POLLOUT | POLLIN : POLLOUT, patience_);
    if (ready == 0) sending_ = Flow::silent;
    if ((ready & POLLIN) != 0) {
      const std::size_t count = try_receive(room()).value_or(0);
      unread_ = {unread_.data(), unread_.size() + count};
    }
  }
  clear_and_trim(out_.bytes);
  frame_start_ = 0;
  return sending_ == Flow::open;
}

void Channel::say_working() {
  const std::unique_lock lock(send_mutex_, std::try_to_lock);
  if (!lock || sending_ != Flow::open) return;
  std::array<char, prefix_size + 1> frame{};
  format::store(frame.data(), static_cast<std::uint32_t>(frame.size() - length_size));
  format::store(&frame.back(), Said::working);
  // So few bytes go whole or not at all.
  ::send(socket_, frame.data(), frame.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
}

// In slices, so that a time in which this process was stopped too counts for little.
short Channel::await(short events, std::chrono::milliseconds time) const {
  const auto slice = time / 5 + std::chrono::milliseconds(time.count() > 0 ? 1 : 0);
  Clock::duration waited{0};
  do {
    pollfd watched{socket_, events, 0};
    const Clock::time_point start = Clock::now();
    if (::poll(&watched, 1, static_cast<int>(slice.count())) > 0) return watched.revents;
    waited += std::min<Clock::duration>(Clock::now() - start, slice);
  } while (waited < time);
  return 0;
}

std::optional<std::size_t> Channel::try_receive(std::span<char> into) {
  if (receiving_ != Flow::open) return 0;
  const ssize_t count = ::recv(socket_, into.data(), into.size(), MSG_DONTWAIT);
  if (count > 0) return count;
  if (count < 0 && would_block()) return std::nullopt;
  receiving_ = Flow::closed;
  return 0;
}

std::optional<std::size_t> Channel::receive_soon(std::span<char> into) {
  const unsigned frames = std::min(std::exchange(frames_ended_, 0), 64U);
  if (spins_to_skip_ > 0) {
    --spins_to_skip_;
    return std::nullopt;
  }
  const Clock::time_point end = Clock::now() + longest_spin + spin_per_frame * frames;
  for (int look = 0; Clock::now() < end; ++look) {
    const std::optional<std::size_t> count = try_receive(into);
    if (count && look > 0) next_skip_ = std::max(next_skip_ / 2, 1U);
    if (count) return count;
  }
  spins_to_skip_ = next_skip_;
  next_skip_ = std::min(2 * next_skip_, most_skipped_spins);
  return std::nullopt;
}

std::size_t Channel::receive(std::span<char> into) {
  if (receiving_ != Flow::open) return 0;
  std::optional<std::size_t> count = receive_soon(into);
  while (!count) {
    if (await(POLLIN, patience_) == 0) receiving_ = Flow::silent;
    count = try_receive(into);
  }
  return *count;
}

// It moves what is unread to the front.
std::span<char> Channel::room() {
  std::memmove(in_.get(), unread_.data(), unread_.size());
  unread_ = {in_.get(), unread_.size()};
  return {in_.get() + unread_.size(), buffer_size - unread_.size()};
}

std::optional<std::string_view> Channel::take(std::size_t size) {
  while (unread_.size() < size) {
    const std::size_t count = receive(room());
    if (count == 0) return std::nullopt;
    unread_ = {unread_.data(), unread_.size() + count};
  }
  const std::string_view taken = unread_.substr(0, size);
  unread_.remove_prefix(size);
  return taken;
}

bool Channel::await_input(std::chrono::milliseconds time) {
  return !unread_.empty() || await(POLLIN, time) != 0;
}

bool Channel::await_frame(int stop, std::optional<std::chrono::milliseconds> time) {
  if (!unread_.empty()) return true;
  if (!flush()) return false;
  std::optional<std::size_t> count = receive_soon(room());
  while (!count) {
    std::array watched{pollfd{socket_, POLLIN, 0}, pollfd{stop, POLLIN, 0}};
    const int timeout = time ? static_cast<int>(time->count()) : -1;
    if (::poll(watched.data(), watched.size(), timeout) == 0 || watched[1].revents != 0)
      return false;
    count = try_receive(room());
  }
  unread_ = {in_.get(), *count};
  return *count > 0;
}

bool Channel::read_head(std::size_t largest) {
  while (body_left_ > 0) {
    if (!read_piece()) return false;
  }
  const std::optional<std::string_view> length = take(length_size);
  if (!length) return false;
  const std::size_t size = format::load<std::uint32_t>(length->data());
  const auto body = size >= prefix_size - length_size && size <= largest
                        ? take(prefix_size - length_size)
                        : std::nullopt;
  if (!body) return false;
  body_left_ = format::load<std::uint64_t>(body->data());
  clear_and_trim(head_);
  for (std::size_t left = size - body->size(); left > 0;) {
    const std::optional<std::string_view> piece = take(std::min(left, buffer_size));
    if (!piece) return false;
    head_ += *piece;
    left -= piece->size();
  }
  return true;
}

std::optional<std::string_view> Channel::read_piece() {
  const std::optional<std::string_view> piece =
      take(std::min<std::uint64_t>(body_left_, buffer_size));
  if (piece) body_left_ -= piece->size();
  return piece;
}

bool Channel::read_body(char* into) {
  while (body_left_ > 0) {
    std::size_t count = unread_.copy(into, body_left_);
    unread_.remove_prefix(count);
    if (count == 0 && (count = receive({into, body_left_})) == 0) return false;
    into += count;
    body_left_ -= count;
  }
  return true;
}

bool Channel::has_hung_up() const {
  pollfd watched{socket_, POLLRDHUP, 0};
  return ::poll(&watched, 1, 0) > 0;
}

}  // namespace allot::remote
