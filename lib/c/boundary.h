// What every function of the C interface shares: checked arguments, and no exception getting out.
#pragma once

#include <allot/allot.h>
#include <allot/store.h>

#include <algorithm>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>

struct allot_store {
  allot::Store store;
};

struct allot_directory {
  allot::Directory directory;
};

struct allot_object {
  allot::Object object;
};

struct allot_reader {
  std::variant<allot::Reader, allot::Parts> handle;
  /// That of Parts.
  std::string version{};
};

namespace allot::c {

/// A status on its way to the caller, with the text that explains it.
struct Outcome {
  Outcome(allot_status code) : status(code) {}
  Outcome(const Error& error);
  Outcome(const Status& result);
  Outcome(const PutResult& result);
  /// False is a miss.
  Outcome(const Result<bool>& result);

  allot_status status;
  std::string text;
};

/// Sets *message, if the caller wants one, and returns `status`.
allot_status report(allot_status status, const char* text, char** message) noexcept;
allot_status report_current_exception(char** message) noexcept;

/// Runs the body of a C function. The checks below throw std::invalid_argument, which ends here.
/// A body that returns nothing has succeeded.
template <typename Body>
allot_status guarded(char** message, const Body& body) noexcept {
  try {
    Outcome outcome = ALLOT_OK;
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
    } else {
      outcome = body();
    }
    return report(outcome.status, outcome.text.c_str(), message);
  } catch (...) {
    return report_current_exception(message);
  }
}

void require(bool condition, const char* name, const char* complaint);

template <typename T>
T& not_null(T* pointer, const char* name) {
  require(pointer != nullptr, name, "is NULL");
  return *pointer;
}

/// Where a new handle goes. It stays NULL unless the call succeeds.
template <typename T>
T*& output(T** handle, const char* name) {
  return not_null(handle, name) = nullptr;
}

inline Store& store_of(allot_store* handle) { return not_null(handle, "store").store; }

inline const Directory& directory_of(const allot_directory* handle) {
  return not_null(handle, "directory").directory;
}

/// Why a call that cannot fail has given an empty value, as told by one that can.
template <typename T>
Error reason_for_nothing(const Lookup<T>& other_call) {
  return other_call.failed() ? other_call.error()
                             : Error(ErrorCode::out_of_memory, "out of memory");
}

std::string_view bytes_of(const void* data, std::size_t size, const char* name);

inline std::string_view key_of(const void* key, size_t size) { return bytes_of(key, size, "key"); }
PutOptions to_put_options(const allot_put_options* pointer);
/// Never NULL.
const void* expose(std::string_view bytes, size_t* size);
void describe(const ObjectInfo& from, allot_info* into);

/// As guarded, for a body that returns a Lookup or a Result. The caller gets a handle on its value.
template <typename Handle, typename Body>
allot_status hand_over(Handle** handle, const char* name, char** message, const Body& body) {
  return guarded(message, [&]() -> Outcome {
    Handle*& made = output(handle, name);
    auto found = body();
    if constexpr (requires { found.missed(); }) {
      if (found.missed()) return ALLOT_MISS;
    }
    if (!found) return found.error();
    made = new Handle{std::move(*found)};
    return ALLOT_OK;
  });
}

inline const Reader& leased(const allot_reader* reader) {
  const auto* held = std::get_if<Reader>(&not_null(reader, "reader").handle);
  require(held != nullptr, "reader", "is from allot_attach(), which this call cannot use");
  return *held;
}

/// How much of a caller's struct this release knows.
template <typename Struct>
std::size_t known_size(const Struct& given) {
  // The upper bound catches a size that was never set.
  require(given.struct_size >= sizeof given.struct_size && given.struct_size <= 4096 &&
              given.struct_size % alignof(Struct) == 0,
          "struct_size", "is not the size of the struct");
  return std::min(given.struct_size, sizeof(Struct));
}

/// Lays a caller's struct, of an older or a newer release, over `values`.
template <typename Struct>
Struct overlay(const Struct* given, Struct values = {}) {
  if (given == nullptr) return values;
  const std::size_t known = known_size(*given);
  const auto unknown = bytes_of(given, given->struct_size, "struct").substr(known);
  require(unknown.find_first_not_of('\0') == std::string_view::npos, "the struct",
          "sets a field that this release of allot does not have");
  std::memcpy(&values, given, known);
  return values;
}

}  // namespace allot::c
