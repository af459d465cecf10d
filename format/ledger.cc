#include "format/ledger.h"

#include "format/bytes.h"
#include "format/hash.h"

namespace allot::format {
namespace {

constexpr std::size_t ledger_checked_size = ledger_size - 8;

}  // namespace

std::string encode_ledger(StoreId store, const Ledger& ledger) {
  std::string out;
  out.reserve(ledger_size);
  append(out, ledger.written_bytes);
  append(out, ledger.time);
  append(out, ledger.tokens);
  for (const double bytes : ledger.written) append(out, bytes);
  out.resize(ledger_checked_size);
  append(out, hash(out, raw(store)));
  return out;
}

std::optional<Ledger> decode_ledger(StoreId store, std::string_view bytes) {
  if (bytes.size() < ledger_size || load<std::uint64_t>(&bytes[ledger_checked_size]) !=
                                        hash(bytes.substr(0, ledger_checked_size), raw(store)))
    return std::nullopt;
  Cursor in(bytes);
  bool valid = true;
  const auto amount = [&] {
    const auto value = in.next<double>();
    valid = valid && value >= 0 && value < 0x1p64;
    return value;
  };
  Ledger ledger{in.next<std::uint64_t>(), amount(), amount()};
  for (double& written : ledger.written) written = amount();
  return valid ? std::optional(ledger) : std::nullopt;
}

}  // namespace allot::format
