#include "edge/cache/background.h"

#include "edge/cache/retrieval.h"
#include "edge/rules/freshness.h"

namespace allot::edge {
namespace {

Span span_of(Range range) {
  return {.begin = range.offset,
          .end = range.offset + std::min(range.length, no_end - range.offset)};
}

bool is_held(Cache& cache, const Location& location, Span span) {
  const auto reader = cache.peek(location.directory, location.key);
  if (!reader) return false;
  span = ByteRange{span}.within(reader->info().size);
  return span.empty() || reader->held_from(span.begin) >= span.size();
}

// Reading is what draws a fetch along. It stops early once the store has declined.
Task<Status> draw(Context& context, const Location& location, const FetchOptions& options,
                  BodyReader& body, Fetched& fetched) {
  constexpr std::uint64_t step = 64 * KiB;
  for (bool wanted = true; wanted;) {
    body.skip_held();
    const auto piece = co_await body.read(step);
    if (!piece) co_return piece.error();
    const std::uint64_t size = piece->bytes.size();
    if (size == 0) break;
    fetched.received_bytes += size;
    const std::function<void()> report = [&] { wanted = options.progress(size); };
    if (options.progress) co_await context.cache.network_workers.run(context.loop, report);
    if (fetched.size > small_object_size && body.offset() > 2 * small_object_size) {
      const std::uint64_t behind = body.offset() - 2 * small_object_size;
      const bool asked_for = behind >= options.range.offset;
      if (asked_for && !is_held(context.cache, location, Span{behind, behind + 1})) break;
    }
  }
  co_return Status();
}

}  // namespace

Task<Result<Fetched>> fetch_in_background(Context& context, const Location& location,
                                          const FetchOptions& options) {
  const Request request{.target = std::string(location.target())};
  const Span span = span_of(options.range).aligned(context.cache.part_size);
  if (span.empty() || location.key.size() > limits::max_key_size) {
    co_return Error(ErrorCode::invalid_argument, "the range is empty or the name is too long");
  }
  Retrieval retrieval(context, {.request = request,
                                .location = location,
                                .settings = context.settings,
                                .range = ByteRange{span},
                                .background = true,
                                .prior_requests = options.prior_requests});
  const bool current = co_await retrieval.look_up();
  Status status;
  if (!current) status = co_await retrieval.fetch();
  if (!status) co_return status.error();

  const Copy& copy = retrieval.copy();
  Fetched fetched{.status = copy.entry.status, .size = copy.size.value_or(0)};
  if (fetched.status != 200 || !retrieval.is_stored()) co_return fetched;
  BodyReader& body = retrieval.open_body(copy.size ? ByteRange{span}.within(*copy.size) : Span());
  status = co_await draw(context, location, options, body, fetched);
  if (!status) co_return status.error();
  if (!copy.size) fetched.size = fetched.received_bytes;
  fetched.held = is_held(context.cache, location, span);
  co_return fetched;
}

std::optional<Description> describe(std::string_view metadata) {
  auto entry = Entry::decode(metadata);
  if (!entry) return std::nullopt;
  return Description{.status = entry->status,
                     .headers = entry->headers(),
                     .origin = entry->origin,
                     .validator = entry->validator,
                     .received = entry->received,
                     .fresh = is_fresh(*entry, std::chrono::system_clock::now())};
}

}  // namespace allot::edge
