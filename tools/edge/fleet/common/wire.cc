#include "edge/fleet/common/wire.h"

namespace allot::edge::fleet {

void WireWriter::put_number(std::uint64_t number) {
  for (int shift = 0; shift < 64; shift += 8) out_ += static_cast<char>(number >> shift);
}

void WireWriter::put(const std::string& bytes) {
  put_number(bytes.size());
  out_ += bytes;
}

std::uint64_t WireReader::get_number() {
  std::uint64_t number = 0;
  sound_ = sound_ && in_.size() >= sizeof number;
  if (!sound_) return 0;
  for (std::size_t i = 0; i < sizeof number; ++i) {
    number |= std::uint64_t{static_cast<unsigned char>(in_[i])} << (8 * i);
  }
  in_.remove_prefix(sizeof number);
  return number;
}

void WireReader::get(std::string& bytes) {
  const std::uint64_t size = get_number();
  sound_ = sound_ && size <= in_.size();
  if (!sound_) return;
  bytes = in_.substr(0, size);
  in_.remove_prefix(size);
}

}  // namespace allot::edge::fleet
