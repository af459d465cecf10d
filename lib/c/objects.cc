// The C interface to objects.
#include "c/boundary.h"

struct allot_writer {
  allot::Writer writer;
};

struct allot_load {
  std::string value;
  /// The first failure to append, so that a loader that ignores it cannot store half a value.
  allot_status status = ALLOT_OK;
  std::string message;
};

namespace allot::c {
namespace {

template <typename Load>
Result<std::string> run_loader(Load load) {
  allot_load loaded;
  allot_status status = load(&loaded);
  if (status == ALLOT_OK) status = loaded.status;
  if (status == ALLOT_OK) return std::move(loaded.value);
  const bool is_error_code = status < 0 && status >= ALLOT_ERROR_INTERNAL;
  return Error(is_error_code ? static_cast<ErrorCode>(-status) : ErrorCode::io,
               loaded.message.empty() ? "the load failed with status " + std::to_string(status)
                                      : std::move(loaded.message));
}

}  // namespace

// g++ does not carry the header's ALLOT_EXPORT over to a definition inside a namespace.
#pragma GCC visibility push(default)
extern "C" {

allot_status allot_put(allot_directory* directory, const void* key, size_t key_size,
                       const void* value, size_t value_size, const allot_put_options* options,
                       char** message) {
  return guarded(message, [&] {
    return directory_of(directory).put(key_of(key, key_size), bytes_of(value, value_size, "value"),
                                       to_put_options(options));
  });
}

allot_status allot_put_if_absent(allot_directory* directory, const void* key, size_t key_size,
                                 const void* value, size_t value_size,
                                 const allot_put_options* options, char** message) {
  return guarded(message, [&] {
    return directory_of(directory).put_if_absent(
        key_of(key, key_size), bytes_of(value, value_size, "value"), to_put_options(options));
  });
}

allot_status allot_put_if_version(allot_directory* directory, const void* key, size_t key_size,
                                  uint64_t version, const void* value, size_t value_size,
                                  const allot_put_options* options, char** message) {
  return guarded(message, [&] {
    return directory_of(directory).put_if_version(key_of(key, key_size), version,
                                                  bytes_of(value, value_size, "value"),
                                                  to_put_options(options));
  });
}

allot_status allot_extend(allot_directory* directory, const void* key, size_t key_size,
                          int64_t ttl_ms, char** message) {
  return guarded(message, [&] {
    return directory_of(directory).extend(
        key_of(key, key_size),
        ttl_ms != 0 ? std::optional(std::chrono::milliseconds(ttl_ms)) : std::nullopt);
  });
}

allot_status allot_get(allot_directory* directory, const void* key, size_t key_size,
                       allot_object** object, char** message) {
  const Range all;
  return allot_get_range(directory, key, key_size, all.offset, all.length, object, message);
}

allot_status allot_get_range(allot_directory* directory, const void* key, size_t key_size,
                             uint64_t offset, uint64_t length, allot_object** object,
                             char** message) {
  return hand_over(object, "object", message, [&] {
    return directory_of(directory).get(key_of(key, key_size), {offset, length});
  });
}

allot_status allot_get_into(allot_directory* directory, const void* key, size_t key_size,
                            uint64_t offset, void* into, size_t into_size, allot_object** object,
                            char** message) {
  return hand_over(object, "object", message, [&] {
    require(into != nullptr || into_size == 0, "into", "is NULL");
    return directory_of(directory).get_into(key_of(key, key_size), offset,
                                            {static_cast<char*>(into), into_size});
  });
}

allot_status allot_remove(allot_directory* directory, const void* key, size_t key_size,
                          char** message) {
  return guarded(message, [&] { return directory_of(directory).remove(key_of(key, key_size)); });
}

allot_status allot_remove_if_version(allot_directory* directory, const void* key, size_t key_size,
                                     uint64_t version, char** message) {
  return guarded(message, [&] {
    return directory_of(directory).remove_if_version(key_of(key, key_size), version);
  });
}

allot_status allot_remove_prefix(allot_directory* directory, const void* prefix, size_t prefix_size,
                                 uint64_t* removed, char** message) {
  return guarded(message, [&]() -> Outcome {
    const auto count =
        directory_of(directory).remove_prefix(bytes_of(prefix, prefix_size, "prefix"));
    if (!count) return count.error();
    if (removed != nullptr) *removed = *count;
    return ALLOT_OK;
  });
}

allot_status allot_get_or_load(allot_directory* directory, const void* key, size_t key_size,
                               allot_status (*load)(void*, allot_load*), void* context,
                               const allot_put_options* options, allot_object** object,
                               char** message) {
  return hand_over(object, "object", message, [&] {
    require(load != nullptr, "load", "is NULL");
    return directory_of(directory).get_or_load(
        key_of(key, key_size),
        [&] { return run_loader([&](allot_load* value) { return load(context, value); }); },
        to_put_options(options));
  });
}

allot_status allot_load_range(allot_directory* directory, const void* key, size_t key_size,
                              const allot_source* source, uint64_t offset, uint64_t length,
                              const allot_put_options* options, allot_object** object,
                              char** message) {
  return hand_over(object, "object", message, [&] {
    require(source != nullptr, "source", "is NULL");
    const allot_source given = overlay(source);
    require(given.load != nullptr, "load", "is NULL");
    const auto load = [&](Range range) {
      return run_loader([&](allot_load* value) {
        return given.load(given.context, range.offset, range.length, value);
      });
    };
    return directory_of(directory).load_range(
        key_of(key, key_size), {bytes_of(given.version, given.version_size, "version"), given.size},
        {offset, length}, load, to_put_options(options));
  });
}

allot_status allot_load_append(allot_load* value, const void* bytes, size_t size) {
  if (value == nullptr) return ALLOT_ERROR_INVALID_ARGUMENT;
  if (value->status != ALLOT_OK) return value->status;
  return value->status =
             guarded(nullptr, [&] { value->value.append(bytes_of(bytes, size, "bytes")); });
}

allot_status allot_load_fail(allot_load* value, allot_status error, const char* text) {
  if (value == nullptr) return ALLOT_ERROR_INVALID_ARGUMENT;
  guarded(nullptr, [&] { value->message = text != nullptr ? text : ""; });
  return value->status = error < 0 ? error : ALLOT_ERROR_IO;
}

const void* allot_object_bytes(const allot_object* object, size_t* size) {
  return expose(object != nullptr ? object->object.bytes() : "", size);
}

const void* allot_object_metadata(const allot_object* object, size_t* size) {
  return expose(object != nullptr ? object->object.metadata() : "", size);
}

uint64_t allot_object_size(const allot_object* object) {
  return object != nullptr ? object->object.info().size : 0;
}

uint64_t allot_object_version(const allot_object* object) {
  return object != nullptr ? object->object.info().version : 0;
}

allot_status allot_object_info(const allot_object* object, allot_info* info, char** message) {
  return guarded(message, [&] { describe(not_null(object, "object").object.info(), info); });
}

void allot_object_free(allot_object* object) { delete object; }

allot_status allot_writer_open(allot_directory* directory, const void* key, size_t key_size,
                               uint64_t size, const allot_put_options* options,
                               allot_writer** writer, char** message) {
  return hand_over(writer, "writer", message, [&] {
    return directory_of(directory).write(key_of(key, key_size),
                                         size == UINT64_MAX ? std::nullopt : std::optional(size),
                                         to_put_options(options));
  });
}

allot_status allot_writer_append(allot_writer* writer, const void* bytes, size_t size,
                                 char** message) {
  return guarded(message, [&] {
    return not_null(writer, "writer").writer.append(bytes_of(bytes, size, "bytes"));
  });
}

allot_status allot_writer_commit(allot_writer* writer, char** message) {
  return guarded(message, [&] { return not_null(writer, "writer").writer.commit(); });
}

void allot_writer_free(allot_writer* writer) { delete writer; }

}  // extern "C"
#pragma GCC visibility pop
}  // namespace allot::c
