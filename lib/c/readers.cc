// The C interface to objects that are read range by range, or held in part.
#include "c/boundary.h"

namespace allot::c {
namespace {

/// For a call that a Reader and Parts have in common.
template <typename Call>
auto on_either(const allot_reader* reader, Call call) {
  const auto* parts = std::get_if<Parts>(&not_null(reader, "reader").handle);
  return parts != nullptr ? call(*parts) : call(leased(reader));
}

}  // namespace

// g++ does not carry the header's ALLOT_EXPORT over to a definition inside a namespace.
#pragma GCC visibility push(default)
extern "C" {

allot_status allot_reader_open(allot_directory* directory, const void* key, size_t key_size,
                               allot_reader** reader, char** message) {
  return hand_over(reader, "reader", message,
                   [&] { return directory_of(directory).open(key_of(key, key_size)); });
}

allot_status allot_peek(allot_directory* directory, const void* key, size_t key_size,
                        allot_reader** reader, char** message) {
  return hand_over(reader, "reader", message,
                   [&] { return directory_of(directory).peek(key_of(key, key_size)); });
}

allot_status allot_declare(allot_directory* directory, const void* key, size_t key_size,
                           uint64_t size, const allot_put_options* options, allot_reader** reader,
                           char** message) {
  return hand_over(reader, "reader", message, [&] {
    return directory_of(directory).declare(key_of(key, key_size), size, to_put_options(options));
  });
}

allot_status allot_attach(allot_directory* directory, const void* key, size_t key_size,
                          const allot_source* source, const allot_put_options* options,
                          allot_reader** reader, char** message) {
  std::string version;
  const allot_status status = hand_over(reader, "reader", message, [&] {
    const allot_source given = overlay(&not_null(source, "source"));
    version = bytes_of(given.version, given.version_size, "version");
    return directory_of(directory).attach(key_of(key, key_size), {version, given.size},
                                          to_put_options(options));
  });
  if (status == ALLOT_OK) (*reader)->version = std::move(version);
  return status;
}

allot_status allot_reader_info(const allot_reader* reader, allot_info* info, char** message) {
  return guarded(message, [&] {
    describe(on_either(reader, [](const auto& held) { return held.info(); }), info);
  });
}

const void* allot_reader_metadata(const allot_reader* reader, size_t* size) {
  if (reader == nullptr) return expose("", size);
  const auto* held = std::get_if<Reader>(&reader->handle);
  return expose(held != nullptr ? held->metadata() : reader->version, size);
}

uint64_t allot_reader_held_from(const allot_reader* reader, uint64_t offset) {
  if (reader == nullptr) return 0;
  return on_either(reader, [&](const auto& held) { return held.held_from(offset); });
}

uint64_t allot_reader_missing_from(const allot_reader* reader, uint64_t offset) {
  if (reader == nullptr) return 0;
  return on_either(reader, [&](const auto& held) { return held.missing_from(offset); });
}

allot_status allot_reader_read(const allot_reader* reader, uint64_t offset, uint64_t length,
                               allot_object** object, char** message) {
  return hand_over(object, "object", message, [&] {
    return on_either(reader, [&](const auto& held) { return held.read({offset, length}); });
  });
}

allot_status allot_reader_read_into(const allot_reader* reader, uint64_t offset, void* into,
                                    size_t into_size, allot_object** object, char** message) {
  return hand_over(object, "object", message, [&] {
    require(into != nullptr || into_size == 0, "into", "is NULL");
    const std::span memory(static_cast<char*>(into), into_size);
    return on_either(reader, [&](const auto& held) { return held.read_into(offset, memory); });
  });
}

allot_status allot_reader_fill(const allot_reader* reader, uint64_t offset, const void* bytes,
                               size_t size, char** message) {
  return guarded(message, [&]() -> Outcome {
    return on_either(reader, [&](const auto& held) {
      return held.fill(offset, bytes_of(bytes, size, "bytes"));
    });
  });
}

allot_status allot_reader_amend(const allot_reader* reader, const allot_put_options* options,
                                char** message) {
  return guarded(message, [&] { return leased(reader).amend(to_put_options(options)); });
}

void allot_reader_free(allot_reader* reader) { delete reader; }

}  // extern "C"
#pragma GCC visibility pop
}  // namespace allot::c
