// The first frame in each direction. Its layout is the same in every version of the messages, so
// that processes of different releases can say why they do not work together.
#pragma once

#include <optional>
#include <string>

#include "format/ids.h"
#include "remote/channel.h"

namespace allot::remote {

inline constexpr std::uint32_t message_version = 1;

struct Hello {
  /// Random. The connections of one client have the same, and share its handles.
  std::uint64_t session = 0;
  bool only_reads = false;
};

struct Welcome {
  /// An owner that is recovering or closing says `not_now`.
  enum class Answer : std::uint8_t { ready = 0, not_now = 1, refused = 2 };

  Answer answer = Answer::ready;
  /// Why it has refused.
  ErrorCode error{};
  std::string text{};
  /// Random, and new for each opening of the store.
  std::uint32_t owner = 0;
  format::StoreId store{};
  std::uint32_t part_size = 0;

  static Welcome refusal(ErrorCode code, std::string why) {
    return {Answer::refused, code, std::move(why)};
  }
};

void send_hello(Channel& channel, const Hello& hello);
/// None if there is none that this release can serve, which it has then said.
std::optional<Hello> receive_hello(Channel& channel);
void send_welcome(Channel& channel, const Welcome& welcome);
/// None if the owner has hung up or is silent.
std::optional<Welcome> receive_welcome(Channel& channel);

}  // namespace allot::remote
