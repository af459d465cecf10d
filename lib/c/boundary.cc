#include "c/boundary.h"

#include <cstdlib>
#include <new>

namespace allot::c {
namespace {

static_assert(ALLOT_ERROR_INVALID_ARGUMENT == -static_cast<int>(ErrorCode::invalid_argument) &&
              ALLOT_ERROR_INTERRUPTED == -static_cast<int>(ErrorCode::interrupted));

thread_local int last_decline = 0;
thread_local std::uint64_t last_version = 0;

const char* explain_decline(Declined reason) {
  switch (reason) {
    case Declined::by_policy:
      return "declined: what it would push out is worth more";
    case Declined::too_large:
      return "declined: larger than the store, or than the directory's maximum";
    case Declined::no_room:
      return "declined: pins, open readers and writers, or the directory's maximum leave no room";
    case Declined::write_budget:
      return "declined: the write budget is used up for now";
    case Declined::superseded:
      return "declined: the version that it was meant for is no longer held";
    case Declined::busy:
      return "declined: the queue has reached its limit of pending writes";
    case Declined::conflict:
    case Declined::not_held:
      break;
  }
  return "declined";
}

}  // namespace

Outcome::Outcome(const Error& error)
    : status(-static_cast<int>(error.code())), text(error.message()) {}

Outcome::Outcome(const Status& result) : status(ALLOT_OK) {
  if (!result) *this = result.error();
}

Outcome::Outcome(const PutResult& result) : status(ALLOT_OK) {
  last_decline = 0;
  last_version = result.version();
  if (result.failed()) *this = result.error();
  if (result.declined()) {
    status = ALLOT_DECLINED;
    if (result.reason() == Declined::conflict) status = ALLOT_CONFLICT;
    if (result.reason() == Declined::not_held) status = ALLOT_MISS;
    if (status != ALLOT_DECLINED) return;
    last_decline = static_cast<int>(result.reason());
    text = explain_decline(result.reason());
  }
}

allot_status report(allot_status status, const char* text, char** message) noexcept {
  if (message != nullptr) *message = *text == '\0' ? nullptr : ::strdup(text);
  return status;
}

allot_status report_current_exception(char** message) noexcept {
  try {
    throw;
  } catch (const std::invalid_argument& error) {
    return report(ALLOT_ERROR_INVALID_ARGUMENT, error.what(), message);
  } catch (const std::bad_alloc&) {
    return report(ALLOT_ERROR_OUT_OF_MEMORY, "out of memory", message);
  } catch (const std::exception& error) {
    return report(ALLOT_ERROR_INTERNAL, error.what(), message);
  } catch (...) {
    return report(ALLOT_ERROR_INTERNAL, "a callback threw an exception", message);
  }
}

void require(bool condition, const char* name, const char* complaint) {
  if (!condition) throw std::invalid_argument(std::string(name) + " " + complaint);
}

std::string_view bytes_of(const void* data, std::size_t size, const char* name) {
  require(data != nullptr || size == 0, name, "is NULL");
  return {static_cast<const char*>(data), size};
}

PutOptions to_put_options(const allot_put_options* pointer) {
  const allot_put_options given = overlay(pointer);
  require((given.flags & ~std::uint64_t{ALLOT_PIN | ALLOT_ALWAYS_ADMIT}) == 0, "flags",
          "has an unknown bit");
  PutOptions options{
      .metadata = bytes_of(given.metadata, given.metadata_size, "metadata"),
      .pin = (given.flags & ALLOT_PIN) != 0,
      .prior_requests =
          static_cast<std::uint32_t>(std::min<std::uint64_t>(given.prior_requests, UINT32_MAX)),
      .always_admit = (given.flags & ALLOT_ALWAYS_ADMIT) != 0,
  };
  if (given.ttl_ms != 0) options.ttl = std::chrono::milliseconds(given.ttl_ms);
  if (given.fetch_cost != 0) options.fetch_cost = given.fetch_cost;
  options.updated =
      Time(std::chrono::seconds(std::clamp<std::int64_t>(given.updated_s, INT32_MIN, UINT32_MAX)));
  return options;
}

const void* expose(std::string_view bytes, size_t* size) {
  if (size != nullptr) *size = bytes.size();
  return bytes.empty() ? "" : bytes.data();
}

void describe(const ObjectInfo& from, allot_info* into) {
  using std::chrono::floor;
  const std::size_t size = known_size(not_null(into, "info"));
  const allot_info info{
      size,
      from.size,
      from.version,
      floor<std::chrono::seconds>(from.updated.time_since_epoch()).count(),
      floor<std::chrono::milliseconds>(from.expires.value_or(Time{}).time_since_epoch()).count(),
      from.pinned ? std::uint64_t{ALLOT_PIN} : 0};
  std::memcpy(into, &info, size);
}

Outcome::Outcome(const Result<bool>& result) : status(result && *result ? ALLOT_OK : ALLOT_MISS) {
  if (!result) *this = result.error();
}

}  // namespace allot::c

void allot_free(char* message) { std::free(message); }

int allot_last_decline(void) { return allot::c::last_decline; }

uint64_t allot_last_version(void) { return allot::c::last_version; }
