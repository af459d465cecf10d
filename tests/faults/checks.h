// Short forms for tests, in which a call that fails is a failed test.
#pragma once

#include <allot/store.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace allot::test {

inline void must(const Status& status) {
  if (!status) throw std::runtime_error(status.error().message());
}

inline void must(const PutResult& result) {
  if (result.failed()) throw std::runtime_error(result.error().message());
  if (result.declined()) {
    throw std::runtime_error("declined, reason " +
                             std::to_string(static_cast<int>(result.reason())));
  }
}

template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message());
  return std::move(*result);
}

template <typename T>
T must(Lookup<T> lookup) {
  if (!lookup) throw std::runtime_error(lookup.missed() ? "a miss" : lookup.error().message());
  return std::move(*lookup);
}

/// The bytes, "miss" or the error's message.
inline std::string value_of(const Directory& directory, std::string_view key) {
  const auto answer = directory.get(key);
  if (answer) return std::string(answer->bytes());
  return answer.missed() ? "miss" : answer.error().message();
}

/// `size` bytes that differ for each number, and start with "<NUMBER>".
inline std::string numbered_value(std::size_t number, std::size_t size) {
  std::string value = "<" + std::to_string(number) + ">";
  while (value.size() < size) value += value;
  value.resize(size);
  return value;
}

/// Puts numbered values under the keys "0", "1" and so on.
inline void put_numbered(const Directory& directory, std::size_t count, std::size_t size,
                         const PutOptions& options = {}) {
  for (std::size_t i = 0; i < count; ++i) {
    must(directory.put(std::to_string(i), numbered_value(i, size), options));
  }
}

/// How many of those are held. Wrong bytes throw.
inline std::size_t count_numbered(const Directory& directory, std::size_t count, std::size_t size) {
  std::size_t held = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const auto answer = directory.get(std::to_string(i));
    if (!answer) continue;
    if (answer->bytes() != numbered_value(i, size)) throw std::runtime_error("wrong bytes");
    ++held;
  }
  return held;
}

}  // namespace allot::test
