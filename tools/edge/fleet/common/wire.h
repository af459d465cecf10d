// Fields of the messages between nodes: 64-bit little-endian numbers, and bytes after their length.
// A reader ignores what follows the fields that it knows, so a later release can add some.
#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "format/codec.h"

namespace allot::edge::fleet {

struct WireLayout {
  template <typename Message>
  static void fields(auto& codec, Message& message) {
    Message::fields(message, codec);
  }
};

using WireReader = format::Decoder<WireLayout, std::uint64_t, std::uint64_t>;

std::string to_wire(const auto&... fields) {
  format::Encoder<WireLayout, std::uint64_t, std::uint64_t> encoder;
  encoder(fields...);
  return std::move(encoder.bytes);
}

}  // namespace allot::edge::fleet
