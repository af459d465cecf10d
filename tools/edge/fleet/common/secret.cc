#include "edge/fleet/common/secret.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>

#include <random>

#include "common/text.h"

namespace allot::edge::fleet {
namespace {

/// Empty if OpenSSL fails.
std::string hmac_sha256(std::string_view key, std::string_view text) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  const auto* done = HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
                          reinterpret_cast<const unsigned char*>(text.data()), text.size(),
                          reinterpret_cast<unsigned char*>(digest.data()), nullptr);
  return done != nullptr ? digest : std::string();
}

}  // namespace

std::string Secret::sign(std::string_view context, std::string_view body) const {
  const std::string context_key = hmac_sha256(key_, context);
  return context_key.empty() ? "" : common::hex(hmac_sha256(context_key, body)) + ' ';
}

std::string Secret::seal(std::string_view context, std::string_view body) const {
  return sign(context, body).append(body);
}

std::optional<std::string_view> Secret::unseal(std::string_view context,
                                               std::string_view sealed) const {
  if (sealed.size() < signature_size) return std::nullopt;
  const std::string_view body = sealed.substr(signature_size);
  const std::string expected = sign(context, body);
  if (expected.size() != signature_size) return std::nullopt;
  if (CRYPTO_memcmp(expected.data(), sealed.data(), signature_size) != 0) return std::nullopt;
  return body;
}

std::uint64_t random_id() {
  std::random_device entropy;
  return std::uniform_int_distribution<std::uint64_t>(1)(entropy);
}

}  // namespace allot::edge::fleet
