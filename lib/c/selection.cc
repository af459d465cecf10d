// The C interface for callers that choose what to fetch.
#include "c/boundary.h"

struct allot_appraisal {
  allot::Appraisal appraise;
};

namespace allot::c {
namespace {

std::optional<Time> time_from(double seconds) {
  // Beyond this a Time overflows.
  require(seconds >= 0 && seconds < 9e9, "a time", "is not in seconds since 1970");
  if (seconds == 0) return std::nullopt;
  return Time(std::chrono::duration_cast<Time::duration>(std::chrono::duration<double>(seconds)));
}

}  // namespace

// g++ does not carry the header's ALLOT_EXPORT over to a definition inside a namespace.
#pragma GCC visibility push(default)
extern "C" {

allot_status allot_evict(allot_directory* directory, const void* key, size_t key_size,
                         char** message) {
  return guarded(message, [&] { return directory_of(directory).evict(key_of(key, key_size)); });
}

allot_status allot_refresh(allot_directory* directory, const void* key, size_t key_size,
                           uint32_t prior_requests, char** message) {
  return guarded(message, [&] {
    return directory_of(directory).refresh(key_of(key, key_size), prior_requests);
  });
}

allot_status allot_announce(allot_directory* directory, const void* key, size_t key_size,
                            uint64_t size, char** message) {
  return guarded(message, [&] { directory_of(directory).announce(key_of(key, key_size), size); });
}

allot_status allot_forgo(allot_directory* directory, const void* key, size_t key_size,
                         uint64_t size, const allot_put_options* options, char** message) {
  return guarded(message, [&] {
    directory_of(directory).forgo(key_of(key, key_size), size, to_put_options(options));
  });
}

allot_status allot_release(allot_directory* directory, const void* key, size_t key_size,
                           uint64_t offset, uint64_t length, char** message) {
  return guarded(message, [&] {
    directory_of(directory).release(key_of(key, key_size), {offset, length});
  });
}

allot_status allot_appraisal_take(allot_directory* directory, allot_appraisal** appraisal,
                                  char** message) {
  return hand_over(appraisal, "appraisal", message,
                   [&] { return directory_of(directory).appraisal(); });
}

allot_status allot_appraise(const allot_appraisal* appraisal, const allot_prospect* prospect,
                            double* worth, char** message) {
  return guarded(message, [&] {
    const allot_prospect given = overlay(&not_null(prospect, "prospect"));
    not_null(worth, "worth") =
        not_null(appraisal, "appraisal")
            .appraise({given.size, time_from(given.updated_s).value_or(Time{}), given.requests,
                       time_from(given.last_request_s), time_from(given.previous_request_s),
                       given.fetch_cost != 0 ? given.fetch_cost : 1});
  });
}

void allot_appraisal_free(allot_appraisal* appraisal) { delete appraisal; }

}  // extern "C"
#pragma GCC visibility pop
}  // namespace allot::c
