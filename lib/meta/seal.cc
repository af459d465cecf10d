#include "meta/seal.h"

#include "format/bytes.h"
#include "format/hash.h"

namespace allot::meta {
namespace {

constexpr std::size_t seal_size = 8;

std::string seal_of(std::string_view key, std::string_view value) {
  std::string bytes;
  format::append(bytes, format::hash(value, format::hash(key, 0)));
  return bytes;
}

}  // namespace

std::string seal(std::string_view key, std::string_view value) {
  return std::string(value) + seal_of(key, value);
}

std::optional<std::string_view> unseal(std::string_view key, std::string_view sealed) {
  if (sealed.size() < seal_size) return std::nullopt;
  const std::string_view value = sealed.substr(0, sealed.size() - seal_size);
  if (sealed.substr(value.size()) != seal_of(key, value)) return std::nullopt;
  return value;
}

}  // namespace allot::meta
