#include "remote/greeting.h"

#include <bit>

namespace allot::remote {
namespace {

constexpr std::string_view magic = "allot-share";

// Release 0.2 asked first too, with no greeting. This is a failure as its command reads one: the
// outcome 4, a reason, the error and its text, and then figures that are all 0.
void refuse_release_0_2(Channel& channel) {
  Encoder old;
  old(std::uint8_t{4}, std::int32_t{0}, ErrorCode::unsupported_format,
      std::string("the store is open in release " ALLOT_VERSION
                  " of allot; use the allot command of that release"));
  old.bytes.append(1024, '\0');
  channel.send_unframed(old.bytes);
}

}  // namespace

void send_hello(Channel& channel, const Hello& hello) {
  channel.begin()(magic, message_version, hello.session, hello.only_reads);
  channel.end();
  channel.flush();
}

std::optional<Hello> receive_hello(Channel& channel) {
  if (!channel.read_head(largest_head)) return std::nullopt;
  Decoder in(channel.head());
  std::string_view word;
  std::uint32_t version = 0;
  if (!in(word, version) || word != magic) {
    refuse_release_0_2(channel);
    return std::nullopt;
  }
  if (Hello hello; version == message_version && in(hello.session, hello.only_reads)) return hello;
  send_welcome(
      channel,
      Welcome::refusal(ErrorCode::unsupported_format,
                       "its owner is of release " ALLOT_VERSION ", which has messages of version " +
                           std::to_string(message_version) + " and not " + std::to_string(version) +
                           "; run one release of allot in all its processes"));
  return std::nullopt;
}

void send_welcome(Channel& channel, const Welcome& welcome) {
  channel.begin()(magic, welcome.answer, welcome.error, welcome.text, welcome.owner, welcome.store,
                  welcome.part_size);
  channel.end();
  channel.flush();
}

std::optional<Welcome> receive_welcome(Channel& channel) {
  if (!channel.read_head(largest_head)) return std::nullopt;
  Decoder in(channel.head());
  std::string_view word;
  Welcome welcome;
  if (in(word, welcome.answer, welcome.error, welcome.text, welcome.owner, welcome.store,
         welcome.part_size) &&
      word == magic &&
      (welcome.answer != Welcome::Answer::ready ||
       (std::has_single_bit(welcome.part_size) && welcome.part_size <= format::max_part_size)))
    return welcome;
  return Welcome::refusal(
      ErrorCode::unsupported_format,
      "the process that has it open is of an older release of allot, which cannot serve "
      "this one; restart it with this release");
}

}  // namespace allot::remote
