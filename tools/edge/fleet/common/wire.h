// Fields of the messages between nodes: 64-bit little-endian numbers, and bytes after their length.
// A reader ignores what follows the fields that it knows, so a later release can add some.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace allot::edge::fleet {

class WireWriter {
 public:
  template <typename... Fields>
  void operator()(const Fields&... fields) {
    (put(fields), ...);
  }
  std::string take() { return std::move(out_); }

 private:
  void put_number(std::uint64_t number);
  void put(const std::string& bytes);

  template <typename T>
  void put(const std::vector<T>& list) {
    put_number(list.size());
    for (const T& item : list) put(item);
  }

  template <typename T>
  void put(const T& field) {
    if constexpr (std::is_class_v<T>) {
      T::fields(field, *this);
    } else {
      put_number(static_cast<std::uint64_t>(field));
    }
  }

  std::string out_;
};

class WireReader {
 public:
  explicit WireReader(std::string_view in) : in_(in) {}

  /// False once the input has run short.
  template <typename... Fields>
  bool operator()(Fields&... fields) {
    (get(fields), ...);
    return sound_;
  }

 private:
  std::uint64_t get_number();
  void get(std::string& bytes);

  template <typename T>
  void get(std::vector<T>& list) {
    for (auto left = get_number(); left > 0 && sound_; --left) get(list.emplace_back());
  }

  template <typename T>
  void get(T& field) {
    if constexpr (std::is_class_v<T>) {
      T::fields(field, *this);
    } else {
      field = static_cast<T>(get_number());
    }
  }

  std::string_view in_;
  bool sound_ = true;
};

template <typename... Fields>
std::string to_wire(const Fields&... fields) {
  WireWriter writer;
  writer(fields...);
  return writer.take();
}

}  // namespace allot::edge::fleet
