// What calls return. The library throws nothing: a miss, a declined put and an error are three
// different values, and the compiler warns when one is ignored.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>

namespace allot {

/// Later releases may add codes.
enum class ErrorCode {
  invalid_argument = 1,
  limit = 2,        ///< Past one of <allot/limits.h>.
  not_a_store = 3,  ///< The path is missing, or holds something else.
  already_exists = 4,
  in_use = 5,              ///< Another writer has the store open.
  unsupported_format = 6,  ///< Written by a newer release, or the LMDB loaded is not 0.9.
  no_space = 7,
  io = 8,
  damaged = 9,
  read_only = 10,
  closed = 11,
  cancelled = 12,
  out_of_memory = 13,
  internal = 14,
  dropped = 15,  ///< The directory that the handle stood for was dropped.
  /// The owner of a shared store ended during the call. What it was to replace has been removed.
  interrupted = 16,
};

class Error {
 public:
  Error(ErrorCode code, std::string message) : code_(code), message_(std::move(message)) {}

  [[nodiscard]] ErrorCode code() const { return code_; }
  /// Names the thing, the cause and, where there is one, the way out.
  [[nodiscard]] const std::string& message() const { return message_; }

 private:
  ErrorCode code_;
  std::string message_;
};

/// Success (true) or an error.
class [[nodiscard]] Status {
 public:
  Status() = default;
  Status(Error error) : error_(std::move(error)) {}

  explicit operator bool() const { return !error_; }
  [[nodiscard]] const Error& error() const { return *error_; }

 private:
  std::optional<Error> error_;
};

/// A value (true) or an error.
template <typename T>
class [[nodiscard]] Result {
 public:
  Result(T value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  T& operator*() & { return std::get<0>(state_); }
  const T& operator*() const& { return std::get<0>(state_); }
  T operator*() && { return std::get<0>(std::move(state_)); }
  T* operator->() { return &std::get<0>(state_); }
  const T* operator->() const { return &std::get<0>(state_); }
  [[nodiscard]] const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, Error> state_;
};

struct Miss {};

/// A hit (true), a miss or an error.
template <typename T>
class [[nodiscard]] Lookup {
 public:
  Lookup(T value) : state_(std::in_place_index<0>, std::move(value)) {}
  Lookup(Miss miss) : state_(std::in_place_index<1>, miss) {}
  Lookup(Error error) : state_(std::in_place_index<2>, std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  [[nodiscard]] bool missed() const { return state_.index() == 1; }
  [[nodiscard]] bool failed() const { return state_.index() == 2; }
  T& operator*() & { return std::get<0>(state_); }
  const T& operator*() const& { return std::get<0>(state_); }
  T operator*() && { return std::get<0>(std::move(state_)); }
  T* operator->() { return &std::get<0>(state_); }
  const T* operator->() const { return &std::get<0>(state_); }
  [[nodiscard]] const Error& error() const { return std::get<2>(state_); }

 private:
  std::variant<T, Miss, Error> state_;
};

/// Why the store chose not to write. Later releases may add reasons.
enum class Declined {
  by_policy = 1,     ///< What it would push out is worth more.
  too_large = 2,     ///< Larger than the store, or than the directory's maximum.
  no_room = 3,       ///< Pins, open readers and writers, a maximum or a full disk leave none.
  write_budget = 4,  ///< Options::write_budget is used up for now.
  superseded = 5,    ///< Its version is no longer held, or a later write has overtaken it.
  busy = 6,          ///< The Queue has reached its limit of pending writes.
  conflict = 7,      ///< The key is not as a conditional put expects. Nothing has changed.
  not_held = 8,      ///< There is no value to extend.
};

/// Stored (true), declined or an error.
class [[nodiscard]] PutResult {
 public:
  struct Stored {
    std::uint64_t version = 0;
  };

  PutResult() : state_(Stored{0}) {}
  PutResult(Stored stored) : state_(stored) {}
  PutResult(Declined reason) : state_(reason) {}
  PutResult(Error error) : state_(std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  [[nodiscard]] bool declined() const { return state_.index() == 1; }
  [[nodiscard]] bool failed() const { return state_.index() == 2; }
  /// The ObjectInfo::version that a put, a commit, an extend or an amend has left the key with. 0
  /// after other calls, and unless it was stored.
  [[nodiscard]] std::uint64_t version() const { return *this ? std::get<0>(state_).version : 0; }
  [[nodiscard]] Declined reason() const { return std::get<1>(state_); }
  [[nodiscard]] const Error& error() const { return std::get<2>(state_); }

 private:
  std::variant<Stored, Declined, Error> state_;
};

}  // namespace allot
