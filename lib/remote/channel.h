// Frames over a socket, for either end. A frame is a head of fields, and then a body of any size.
//
// It waits for the other end only while that shows signs of life. Once sending or receiving has
// failed, it stays failed.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "remote/messages.h"

namespace allot::remote {

/// For one thread, unless a call says otherwise.
class Channel {
 public:
  enum class Flow { open, closed, silent };
  /// A client takes in what comes while it sends, since that may be all that shows the owner lives.
  enum class Role { owner, client };

  Channel(int socket, Role role, std::chrono::milliseconds patience);

  /// Starts a frame, whose fields go into the encoder.
  Encoder& begin();
  [[nodiscard]] std::size_t head_size() const;
  void take_back();
  /// Ends the frame, which may be kept until flush().
  void end(std::string_view body = {});
  bool flush();
  /// With only their length in front.
  void send_unframed(std::string_view bytes);
  /// These count from the start of the connection.
  [[nodiscard]] std::uint64_t ended_bytes() const { return ended_; }
  [[nodiscard]] std::uint64_t sent_bytes() const { return sent_; }
  /// From any thread. It never waits.
  void say_working();

  /// Until there is something to read. False after that time, which fails nothing.
  bool await_input(std::chrono::milliseconds time);
  /// The same after a flush, and also false if `stop` becomes readable or the connection ends.
  bool await_frame(int stop, std::optional<std::chrono::milliseconds> time);
  /// Passes over what is left of the last body.
  bool read_head(std::size_t largest);
  [[nodiscard]] std::string_view head() const { return head_; }
  [[nodiscard]] std::uint64_t body_left() const { return body_left_; }
  /// As store::Sender::next_piece.
  std::optional<std::string_view> read_piece();
  /// All that is left of it.
  bool read_body(char* into);

  [[nodiscard]] bool is_silent() const {
    return sending_ == Flow::silent || receiving_ == Flow::silent;
  }
  [[nodiscard]] bool has_hung_up() const;

 private:
  static constexpr std::size_t buffer_size = store::Sender::piece_size;

  bool send(std::string_view body);
  [[nodiscard]] short await(short events, std::chrono::milliseconds time) const;
  /// None if nothing has come yet, and 0 once nothing will.
  std::optional<std::size_t> try_receive(std::span<char> into);
  std::optional<std::size_t> receive_soon(std::span<char> into);
  std::size_t receive(std::span<char> into);
  std::span<char> room();
  std::optional<std::string_view> take(std::size_t size);

  const int socket_;
  const Role role_;
  const std::chrono::milliseconds patience_;

  Encoder out_;
  std::size_t frame_start_ = 0;
  std::uint64_t ended_ = 0;
  std::uint64_t sent_ = 0;
  /// Held while bytes are sent, so that nothing comes between those of a frame.
  std::mutex send_mutex_;
  Flow sending_ = Flow::open;

  const std::unique_ptr<char[]> in_ = std::make_unique_for_overwrite<char[]>(buffer_size);
  std::string_view unread_{in_.get(), 0};
  std::string head_;
  std::uint64_t body_left_ = 0;
  Flow receiving_ = Flow::open;
  /// Since it last received anything.
  unsigned frames_ended_ = 0;
  /// Spinning is left out so many times, and for twice as many after each that was in vain.
  unsigned spins_to_skip_ = 0;
  unsigned next_skip_ = 1;
};

}  // namespace allot::remote
