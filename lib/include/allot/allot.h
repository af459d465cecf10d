/* The C interface, for C programs and for bindings. It mirrors <allot/store.h>, where each call
 * and setting is described. No exception passes through it.
 *
 * A call that can fail returns an allot_status. Unless `message` is NULL, it also sets *message:
 * to NULL, or after an error or a declined put to text that the caller gives to allot_free().
 * A handle that a call returns through a pointer is NULL unless the status is ALLOT_OK.
 *
 * Structs grow at their end. Set struct_size in those that you pass in: the library reads and
 * writes no more than that, and takes zero to mean the default. */
#pragma once

#include <allot/export.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */

/* Errors are negative. Later releases may add errors. */
typedef int allot_status;
enum {
  ALLOT_OK = 0,
  ALLOT_MISS = 1,
  ALLOT_DECLINED = 2,
  ALLOT_CONFLICT = 3, /* Only from a conditional put. */
  ALLOT_ERROR_INVALID_ARGUMENT = -1,
  ALLOT_ERROR_LIMIT = -2,
  ALLOT_ERROR_NOT_A_STORE = -3,
  ALLOT_ERROR_ALREADY_EXISTS = -4,
  ALLOT_ERROR_IN_USE = -5,
  ALLOT_ERROR_UNSUPPORTED_FORMAT = -6,
  ALLOT_ERROR_NO_SPACE = -7,
  ALLOT_ERROR_IO = -8,
  ALLOT_ERROR_DAMAGED = -9,
  ALLOT_ERROR_READ_ONLY = -10,
  ALLOT_ERROR_CLOSED = -11,
  ALLOT_ERROR_CANCELLED = -12,
  ALLOT_ERROR_OUT_OF_MEMORY = -13,
  ALLOT_ERROR_INTERNAL = -14,
  ALLOT_ERROR_DROPPED = -15,
  ALLOT_ERROR_INTERRUPTED = -16
};

/* A writer, a queue, its streams and a reader that is not from allot_attach() are for one thread at
 * a time, the others for any number. Freeing NULL does nothing. */
typedef struct allot_store allot_store;
typedef struct allot_directory allot_directory;
typedef struct allot_object allot_object;
typedef struct allot_writer allot_writer;
typedef struct allot_load allot_load;
typedef struct allot_stats allot_stats;
typedef struct allot_reader allot_reader;
typedef struct allot_queue allot_queue;
typedef struct allot_stream allot_stream;
typedef struct allot_appraisal allot_appraisal;
typedef struct allot_allocation allot_allocation;

ALLOT_EXPORT const char* allot_version(void);
ALLOT_EXPORT void allot_free(char* message);
/* NULL past the last. */
ALLOT_EXPORT const char* allot_policy_name(size_t index);

/* Stores */

enum { ALLOT_OPEN_OR_CREATE = 0, ALLOT_CREATE = 1, ALLOT_OPEN = 2, ALLOT_READ_ONLY = 3 };
enum { ALLOT_GOAL_HITS = 0, ALLOT_GOAL_BYTES = 1, ALLOT_GOAL_COST = 2 };
enum { ALLOT_LOG_INFO = 0, ALLOT_LOG_WARNING = 1, ALLOT_LOG_ERROR = 2 };
enum {
  ALLOT_POSIX_IO = 1,
  ALLOT_DIRECT_IO = 2,
  ALLOT_FIXED_DECAY = 4,
  ALLOT_CONTROL_SOCKET = 8,
  ALLOT_SHARED = 16,
  ALLOT_SPARSE = 32
};

typedef struct allot_options {
  size_t struct_size;
  uint32_t mode;
  uint32_t goal;
  uint64_t flags; /* Any of ALLOT_POSIX_IO and those after it. */
  const char* device;
  double decay;                /* Read only with ALLOT_FIXED_DECAY. */
  const char* const* policies; /* Ends with NULL. */
  uint64_t write_budget;
  uint64_t ram_tier;
  uint64_t max_objects;
  int64_t flush_interval_ms; /* Negative: no background flush. */
  /* Called from any thread until allot_close() returns. It must not call the store. */
  void (*log)(void* context, int level, const char* text);
  void* log_context;
  uint64_t ram_budget;
} allot_options;

/* A capacity of 0 keeps the size of an existing store. `options` may be NULL. */
ALLOT_EXPORT allot_status allot_open(const char* path, uint64_t capacity,
                                     const allot_options* options, allot_store** store,
                                     char** message);
/* Frees `store` whatever it returns. Its other handles stay safe to use, and are still to free. */
ALLOT_EXPORT allot_status allot_close(allot_store* store, char** message);
ALLOT_EXPORT allot_status allot_flush(allot_store* store, char** message);
ALLOT_EXPORT allot_status allot_resize(allot_store* store, uint64_t capacity, char** message);
ALLOT_EXPORT allot_status allot_set_write_budget(allot_store* store, uint64_t bytes_per_day,
                                                 char** message);
ALLOT_EXPORT allot_status allot_set_ram_tier(allot_store* store, uint64_t bytes, char** message);
ALLOT_EXPORT uint64_t allot_part_size(const allot_store* store);

/* Directories */

/* Creates the directory on first use. */
ALLOT_EXPORT allot_status allot_directory_open(allot_store* store, const char* name,
                                               size_t name_size, allot_directory** directory,
                                               char** message);
/* ALLOT_MISS if there is none. */
ALLOT_EXPORT allot_status allot_directory_find(allot_store* store, const char* name,
                                               size_t name_size, allot_directory** directory,
                                               char** message);
ALLOT_EXPORT void allot_directory_free(allot_directory* directory);
/* Visits the names in order, until `visit` returns other than 0. Each also ends with a NUL. */
ALLOT_EXPORT allot_status allot_directory_names(allot_store* store,
                                                int (*visit)(void* context, const char* name,
                                                             size_t name_size),
                                                void* context, char** message);

/* Zero means no default here: read the settings, change some, and pass them back. */
typedef struct allot_settings {
  size_t struct_size;
  uint64_t min_capacity;
  uint64_t max_capacity; /* UINT64_MAX: none. */
  double weight;
  char policy[32];
  double head_share;
  int64_t interval_horizon_s;
  int64_t interval_freshness_s;
} allot_settings;

ALLOT_EXPORT allot_status allot_read_settings(allot_directory* directory, allot_settings* settings,
                                              char** message);
ALLOT_EXPORT allot_status allot_configure(allot_directory* directory,
                                          const allot_settings* settings, char** message);
ALLOT_EXPORT allot_status allot_purge(allot_directory* directory, char** message);
/* The handle is still to free. */
ALLOT_EXPORT allot_status allot_drop(allot_directory* directory, char** message);

/* Visits keys until `visit` returns other than 0. allot_list_objects() tells more of each. */
ALLOT_EXPORT allot_status allot_list(allot_directory* directory,
                                     int (*visit)(void* context, const void* key, size_t key_size,
                                                  uint64_t object_size),
                                     void* context, char** message);
/* Visits one page, and moves *cursor on. That starts at 0, and is 0 again at the end. */
ALLOT_EXPORT allot_status allot_list_keys(allot_directory* directory, uint64_t* cursor,
                                          size_t limit, const void* prefix, size_t prefix_size,
                                          void (*visit)(void* context, const void* key,
                                                        size_t key_size),
                                          void* context, char** message);

/* Objects */

enum { ALLOT_PIN = 1, ALLOT_ALWAYS_ADMIT = 2 };

typedef struct allot_put_options {
  size_t struct_size;
  uint64_t flags; /* ALLOT_PIN, ALLOT_ALWAYS_ADMIT */
  const void* metadata;
  size_t metadata_size;
  int64_t ttl_ms; /* 0: it never expires, where a ttl of 0 in C++ expires at once. */
  double fetch_cost;
  uint64_t prior_requests;
  int64_t updated_s; /* Since 1970. */
} allot_put_options;

/* ALLOT_OK, ALLOT_DECLINED or an error. `options` may be NULL. */
ALLOT_EXPORT allot_status allot_put(allot_directory* directory, const void* key, size_t key_size,
                                    const void* value, size_t value_size,
                                    const allot_put_options* options, char** message);
/* Or ALLOT_CONFLICT, and nothing has changed. */
ALLOT_EXPORT allot_status allot_put_if_absent(allot_directory* directory, const void* key,
                                              size_t key_size, const void* value, size_t value_size,
                                              const allot_put_options* options, char** message);
ALLOT_EXPORT allot_status allot_put_if_version(allot_directory* directory, const void* key,
                                               size_t key_size, uint64_t version, const void* value,
                                               size_t value_size, const allot_put_options* options,
                                               char** message);
/* A lifetime of 0 is for ever. ALLOT_MISS if the key has no value. */
ALLOT_EXPORT allot_status allot_extend(allot_directory* directory, const void* key, size_t key_size,
                                       int64_t ttl_ms, char** message);

enum {
  ALLOT_DECLINED_BY_POLICY = 1,
  ALLOT_DECLINED_TOO_LARGE = 2,
  ALLOT_DECLINED_NO_ROOM = 3,
  ALLOT_DECLINED_WRITE_BUDGET = 4,
  ALLOT_DECLINED_SUPERSEDED = 5,
  ALLOT_DECLINED_BUSY = 6
};

/* Like errno, these tell of the calling thread's last put, conditional put, extend, append, commit,
 * fill or amend: why it gave ALLOT_DECLINED, and the version that it left the key with. Each is 0
 * where that does not apply. A queued write has both in its completion. */
ALLOT_EXPORT int allot_last_decline(void);
ALLOT_EXPORT uint64_t allot_last_version(void);

/* ALLOT_OK, ALLOT_MISS or an error. */
ALLOT_EXPORT allot_status allot_get(allot_directory* directory, const void* key, size_t key_size,
                                    allot_object** object, char** message);
ALLOT_EXPORT allot_status allot_get_range(allot_directory* directory, const void* key,
                                          size_t key_size, uint64_t offset, uint64_t length,
                                          allot_object** object, char** message);
/* The object's bytes are then the start of `into`. */
ALLOT_EXPORT allot_status allot_get_into(allot_directory* directory, const void* key,
                                         size_t key_size, uint64_t offset, void* into,
                                         size_t into_size, allot_object** object, char** message);
ALLOT_EXPORT allot_status allot_remove(allot_directory* directory, const void* key, size_t key_size,
                                       char** message);
/* ALLOT_MISS, and nothing has changed, unless the key has that version. */
ALLOT_EXPORT allot_status allot_remove_if_version(allot_directory* directory, const void* key,
                                                  size_t key_size, uint64_t version,
                                                  char** message);
/* `removed` may be NULL. */
ALLOT_EXPORT allot_status allot_remove_prefix(allot_directory* directory, const void* prefix,
                                              size_t prefix_size, uint64_t* removed,
                                              char** message);

/* On a miss `load` runs, once for concurrent callers. It gives the value to allot_load_append()
 * and returns ALLOT_OK, or returns an error, which all of those callers get. */
ALLOT_EXPORT allot_status allot_get_or_load(allot_directory* directory, const void* key,
                                            size_t key_size,
                                            allot_status (*load)(void* context, allot_load* value),
                                            void* context, const allot_put_options* options,
                                            allot_object** object, char** message);
ALLOT_EXPORT allot_status allot_load_append(allot_load* value, const void* bytes, size_t size);
/* Fails the load with that error and a copy of `text`. It returns the error, for `load` to return.
 */
ALLOT_EXPORT allot_status allot_load_fail(allot_load* value, allot_status error, const char* text);

/* One version of a file that lives elsewhere. */
typedef struct allot_source {
  size_t struct_size;
  const void* version;
  size_t version_size;
  uint64_t size;
  /* As for allot_get_or_load(), but it gives exactly that range. */
  allot_status (*load)(void* context, uint64_t offset, uint64_t length, allot_load* value);
  void* context;
} allot_source;

/* A range of the file. The parts that are missing are loaded, once for concurrent callers. */
ALLOT_EXPORT allot_status allot_load_range(allot_directory* directory, const void* key,
                                           size_t key_size, const allot_source* source,
                                           uint64_t offset, uint64_t length,
                                           const allot_put_options* options, allot_object** object,
                                           char** message);

/* What these return lasts until allot_object_free(), and does not end with a NUL. */
ALLOT_EXPORT const void* allot_object_bytes(const allot_object* object, size_t* size);
ALLOT_EXPORT const void* allot_object_metadata(const allot_object* object, size_t* size);
/* Of the whole object, whatever range was read. */
ALLOT_EXPORT uint64_t allot_object_size(const allot_object* object);
/* Two ranges belong together if their versions are equal. */
ALLOT_EXPORT uint64_t allot_object_version(const allot_object* object);
ALLOT_EXPORT void allot_object_free(allot_object* object);

typedef struct allot_info {
  size_t struct_size;
  uint64_t size;
  uint64_t version;
  int64_t updated_s;  /* Since 1970. */
  int64_t expires_ms; /* Since 1970, or 0 for never. */
  uint64_t flags;     /* ALLOT_PIN */
} allot_info;

ALLOT_EXPORT allot_status allot_object_info(const allot_object* object, allot_info* info,
                                            char** message);

/* The library owns it, and it lasts until `visit` returns. */
typedef struct allot_listed {
  const void* key;
  size_t key_size;
  const void* metadata;
  size_t metadata_size;
  const allot_info* info;
  uint64_t held_bytes; /* Less than info->size for an object that is held in part. */
} allot_listed;

/* Visits objects until `visit` returns other than 0. */
ALLOT_EXPORT allot_status allot_list_objects(allot_directory* directory,
                                             int (*visit)(void* context,
                                                          const allot_listed* object),
                                             void* context, char** message);

/* A streamed put. `size` is UINT64_MAX if unknown. Without a commit the key is left empty. */
ALLOT_EXPORT allot_status allot_writer_open(allot_directory* directory, const void* key,
                                            size_t key_size, uint64_t size,
                                            const allot_put_options* options, allot_writer** writer,
                                            char** message);
ALLOT_EXPORT allot_status allot_writer_append(allot_writer* writer, const void* bytes, size_t size,
                                              char** message);
ALLOT_EXPORT allot_status allot_writer_commit(allot_writer* writer, char** message);
ALLOT_EXPORT void allot_writer_free(allot_writer* writer);

/* Readers: one version of an object, held whole or in part. Each of the first four may miss. */

ALLOT_EXPORT allot_status allot_reader_open(allot_directory* directory, const void* key,
                                            size_t key_size, allot_reader** reader, char** message);
ALLOT_EXPORT allot_status allot_peek(allot_directory* directory, const void* key, size_t key_size,
                                     allot_reader** reader, char** message);
ALLOT_EXPORT allot_status allot_declare(allot_directory* directory, const void* key,
                                        size_t key_size, uint64_t size,
                                        const allot_put_options* options, allot_reader** reader,
                                        char** message);
/* This one keeps no part from eviction, and can be neither amended nor queued. `load` is unused. */
ALLOT_EXPORT allot_status allot_attach(allot_directory* directory, const void* key, size_t key_size,
                                       const allot_source* source, const allot_put_options* options,
                                       allot_reader** reader, char** message);
ALLOT_EXPORT allot_status allot_reader_info(const allot_reader* reader, allot_info* info,
                                            char** message);
ALLOT_EXPORT const void* allot_reader_metadata(const allot_reader* reader, size_t* size);
ALLOT_EXPORT uint64_t allot_reader_held_from(const allot_reader* reader, uint64_t offset);
ALLOT_EXPORT uint64_t allot_reader_missing_from(const allot_reader* reader, uint64_t offset);
ALLOT_EXPORT allot_status allot_reader_read(const allot_reader* reader, uint64_t offset,
                                            uint64_t length, allot_object** object, char** message);
ALLOT_EXPORT allot_status allot_reader_read_into(const allot_reader* reader, uint64_t offset,
                                                 void* into, size_t into_size,
                                                 allot_object** object, char** message);
ALLOT_EXPORT allot_status allot_reader_fill(const allot_reader* reader, uint64_t offset,
                                            const void* bytes, size_t size, char** message);
ALLOT_EXPORT allot_status allot_reader_amend(const allot_reader* reader,
                                             const allot_put_options* options, char** message);
ALLOT_EXPORT void allot_reader_free(allot_reader* reader);

/* Queues. A request copies its arguments. If its call returns ALLOT_OK, `done` runs once, within
 * allot_queue_poll() or allot_queue_wait(), or at once for lack of memory. Otherwise it never does.
 * `done` and `ticket` may be NULL. */

/* It lasts until `done` returns. The object or the reader is then yours to free. */
typedef struct allot_completion {
  allot_status status;
  int reason;          /* With ALLOT_DECLINED. */
  const char* message; /* Empty unless it failed. */
  allot_object* object;
  allot_reader* reader;
  uint64_t prefetched_bytes;
  uint64_t version; /* Of what a write has stored. */
} allot_completion;
typedef void (*allot_done)(void* context, const allot_completion* completion);

/* A depth of 0 is the default. */
ALLOT_EXPORT allot_status allot_queue_open(allot_store* store, unsigned depth, allot_queue** queue,
                                           char** message);
/* Finishes its writes, and runs no more callbacks. */
ALLOT_EXPORT void allot_queue_free(allot_queue* queue);
ALLOT_EXPORT size_t allot_queue_poll(allot_queue* queue);
ALLOT_EXPORT size_t allot_queue_wait(allot_queue* queue);
ALLOT_EXPORT size_t allot_queue_pending(const allot_queue* queue);
ALLOT_EXPORT int allot_queue_event_fd(allot_queue* queue);
ALLOT_EXPORT void allot_queue_cancel(allot_queue* queue, uint64_t ticket);
ALLOT_EXPORT void allot_queue_set_write_limit(allot_queue* queue, uint64_t bytes);

ALLOT_EXPORT allot_status allot_queue_get(allot_queue* queue, allot_directory* directory,
                                          const void* key, size_t key_size, uint64_t offset,
                                          uint64_t length, allot_done done, void* context,
                                          uint64_t* ticket, char** message);
ALLOT_EXPORT allot_status allot_queue_reader_open(allot_queue* queue, allot_directory* directory,
                                                  const void* key, size_t key_size, allot_done done,
                                                  void* context, uint64_t* ticket, char** message);
ALLOT_EXPORT allot_status allot_queue_peek(allot_queue* queue, allot_directory* directory,
                                           const void* key, size_t key_size, allot_done done,
                                           void* context, uint64_t* ticket, char** message);
ALLOT_EXPORT allot_status allot_queue_read(allot_queue* queue, const allot_reader* reader,
                                           uint64_t offset, uint64_t length, allot_done done,
                                           void* context, uint64_t* ticket, char** message);
ALLOT_EXPORT allot_status allot_queue_prefetch(allot_queue* queue, allot_directory* directory,
                                               const void* key, size_t key_size, uint64_t offset,
                                               uint64_t length, allot_done done, void* context,
                                               uint64_t* ticket, char** message);

ALLOT_EXPORT allot_status allot_queue_put(allot_queue* queue, allot_directory* directory,
                                          const void* key, size_t key_size, const void* value,
                                          size_t value_size, const allot_put_options* options,
                                          allot_done done, void* context, char** message);
ALLOT_EXPORT allot_status allot_queue_remove(allot_queue* queue, allot_directory* directory,
                                             const void* key, size_t key_size, allot_done done,
                                             void* context, char** message);
ALLOT_EXPORT allot_status allot_queue_declare(allot_queue* queue, allot_directory* directory,
                                              const void* key, size_t key_size, uint64_t size,
                                              const allot_put_options* options, allot_done done,
                                              void* context, char** message);
ALLOT_EXPORT allot_status allot_queue_fill(allot_queue* queue, const allot_reader* reader,
                                           uint64_t offset, const void* bytes, size_t size,
                                           allot_done done, void* context, char** message);
ALLOT_EXPORT allot_status allot_queue_amend(allot_queue* queue, const allot_reader* reader,
                                            const allot_put_options* options, allot_done done,
                                            void* context, char** message);

/* As allot_writer_open(). A stream is still to free after its commit. */
ALLOT_EXPORT allot_status allot_queue_write(allot_queue* queue, allot_directory* directory,
                                            const void* key, size_t key_size, uint64_t size,
                                            const allot_put_options* options, allot_done done,
                                            void* context, allot_stream** stream, char** message);
ALLOT_EXPORT allot_status allot_queue_append(allot_queue* queue, allot_stream* stream,
                                             const void* bytes, size_t size, allot_done done,
                                             void* context, char** message);
ALLOT_EXPORT allot_status allot_queue_commit(allot_queue* queue, allot_stream* stream,
                                             allot_done done, void* context, char** message);
ALLOT_EXPORT void allot_stream_free(allot_stream* stream);

/* For a caller that chooses what to fetch. The first two give ALLOT_MISS if they did nothing. */

ALLOT_EXPORT allot_status allot_evict(allot_directory* directory, const void* key, size_t key_size,
                                      char** message);
ALLOT_EXPORT allot_status allot_refresh(allot_directory* directory, const void* key,
                                        size_t key_size, uint32_t prior_requests, char** message);
ALLOT_EXPORT allot_status allot_announce(allot_directory* directory, const void* key,
                                         size_t key_size, uint64_t size, char** message);
ALLOT_EXPORT allot_status allot_forgo(allot_directory* directory, const void* key, size_t key_size,
                                      uint64_t size, const allot_put_options* options,
                                      char** message);
ALLOT_EXPORT allot_status allot_release(allot_directory* directory, const void* key,
                                        size_t key_size, uint64_t offset, uint64_t length,
                                        char** message);

/* Times are in seconds since 1970, and 0 for a request that there has not been. */
typedef struct allot_prospect {
  size_t struct_size;
  uint64_t size;
  double updated_s;
  double requests;
  double last_request_s;
  double previous_request_s;
  double fetch_cost;
} allot_prospect;

ALLOT_EXPORT allot_status allot_appraisal_take(allot_directory* directory,
                                               allot_appraisal** appraisal, char** message);
ALLOT_EXPORT allot_status allot_appraise(const allot_appraisal* appraisal,
                                         const allot_prospect* prospect, double* worth,
                                         char** message);
ALLOT_EXPORT void allot_appraisal_free(allot_appraisal* appraisal);

/* Counters. The library owns these structs; they last until allot_stats_free(). */

typedef struct allot_counters {
  uint64_t hits;
  uint64_t misses;
  uint64_t hit_bytes;
  uint64_t puts;
  uint64_t put_bytes;
  uint64_t declined_puts;
  uint64_t evictions;
  uint64_t damaged_records;
} allot_counters;

typedef struct allot_ram_use {
  uint64_t budget;
  uint64_t tier_limit;
  uint64_t index;
  uint64_t directories;
  uint64_t buffers;
  uint64_t samples;
  uint64_t model;
  uint64_t tier;
} allot_ram_use;

typedef struct allot_store_stats {
  const allot_counters* counters;
  uint64_t capacity;
  uint64_t objects;
  uint64_t held_bytes;
  uint64_t pinned_bytes;
  uint64_t written_bytes;
  uint64_t io_errors;
  const char* io_backend;
  size_t directories;
  const allot_ram_use* ram;
  uint64_t write_budget;
  uint64_t extent_size;
  uint64_t extents;
  uint64_t free_extents;
  uint64_t retired_extents;
  uint64_t epoch;
  double decay;
  const char* io_fallback;
  int sparse; /* The data file is not wholly preallocated. */
  uint64_t fallbacks;
} allot_store_stats;

typedef struct allot_directory_stats {
  const allot_counters* counters;
  const char* name; /* Also ends with a NUL. */
  size_t name_size;
  uint64_t capacity;
  uint64_t objects;
  uint64_t held_bytes;
  const char* policy;
  double gain;
  int pooled;
  uint64_t extents;
  uint64_t fallbacks;
} allot_directory_stats;

ALLOT_EXPORT allot_status allot_stats_take(allot_store* store, allot_stats** stats, char** message);
/* The same with no directories, and with nothing but that one. */
ALLOT_EXPORT allot_status allot_totals_take(allot_store* store, allot_stats** stats,
                                            char** message);
ALLOT_EXPORT allot_status allot_directory_stats_take(allot_directory* directory,
                                                     allot_stats** stats, char** message);
ALLOT_EXPORT const allot_store_stats* allot_stats_store(const allot_stats* stats);
/* In the order of their names. NULL past the last. */
ALLOT_EXPORT const allot_directory_stats* allot_stats_directory(const allot_stats* stats,
                                                                size_t index);
ALLOT_EXPORT void allot_stats_free(allot_stats* stats);

/* *text is for allot_free(). */
ALLOT_EXPORT allot_status allot_prometheus(allot_store* store, size_t most_directories, char** text,
                                           char** message);

/* The allocator's evidence, as in <allot/stats.h>. It lasts until allot_allocation_free(). Names
 * end with a NUL, and the pool's is empty. */

typedef struct allot_hit_row {
  const char* directory;
  size_t directory_size;
  const char* policy;
  uint64_t capacity;
  double requests;
  double hits;
  double written_bytes;
} allot_hit_row;

typedef struct allot_move {
  uint64_t epoch;
  const char* from;
  size_t from_size;
  const char* to;
  size_t to_size;
  uint64_t bytes;
  double from_gain;
  double to_gain;
} allot_move;

ALLOT_EXPORT allot_status allot_allocation_take(allot_store* store, allot_allocation** allocation,
                                                char** message);
/* NULL past the last. */
ALLOT_EXPORT const allot_hit_row* allot_allocation_row(const allot_allocation* allocation,
                                                       size_t index);
ALLOT_EXPORT const allot_move* allot_allocation_move(const allot_allocation* allocation,
                                                     size_t index);
ALLOT_EXPORT void allot_allocation_free(allot_allocation* allocation);

/* NOLINTEND(modernize-use-using) */

#ifdef __cplusplus
}
#endif
