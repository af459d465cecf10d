// The encoding is a tag, then little-endian numbers of 8 bytes, then texts that each follow their
// length in 4 bytes. Later releases may append fields; another tag makes every object a miss.
#include "edge/rules/entry.h"

#include <utility>

#include "edge/http/text.h"
#include "edge/rules/cache_control.h"
#include "edge/rules/identity.h"
#include "format/codec.h"

namespace allot::edge {
namespace {

constexpr std::string_view entry_tag = "HTTP\x01";

struct EntryLayout {
  using Encoder = format::Encoder<EntryLayout>;
  using Decoder = format::Decoder<EntryLayout>;
  using Milliseconds = std::chrono::milliseconds;

  static std::int64_t at_most(Decoder& in, std::int64_t most) {
    std::uint64_t number = 0;
    in(number);
    in.require(number <= static_cast<std::uint64_t>(most));
    return in.good() ? static_cast<std::int64_t>(number) : 0;
  }

  template <typename Count, typename Unit>
  static void fields(Encoder& out, std::chrono::duration<Count, Unit> span) {
    out(std::int64_t{span.count()});
  }
  template <typename Count, typename Unit>
  static void fields(Decoder& in, std::chrono::duration<Count, Unit>& span) {
    using Duration = std::chrono::duration<Count, Unit>;
    span = Duration(at_most(in, Duration(longest_delta).count()));
  }

  static void fields(Encoder& out, Time time) {
    out(std::chrono::duration_cast<Milliseconds>(time.time_since_epoch()));
  }
  static void fields(Decoder& in, Time& time) {
    time = Time(Milliseconds(at_most(in, Time::duration::max() / Milliseconds(1))));
  }

  // The status comes before the first group, and the delay after the second.
  static void of_first_release(auto& codec, auto& entry) {
    codec(entry.received, entry.initial_age, entry.family, entry.lifetime,
          entry.stale_while_revalidate, entry.stale_if_error, entry.heuristic,
          entry.must_revalidate, entry.for_all_users, entry.origin, entry.validator, entry.vary,
          entry.variant, entry.header_lines);
  }
  static void of_second_release(auto& codec, auto& entry) {
    codec(entry.maybe_personal, entry.for_any_forwarding, entry.forwarding);
  }
  static void of_third_release(auto& codec, auto& entry) {
    codec(entry.purges.list, entry.purges.latest, entry.final_path, entry.final_query,
          entry.final_lines, entry.coding, entry.hidden_tags);
  }
};

// Earlier releases could overlook these in CDN-Cache-Control.
bool forbids_storing(const CacheControl& control) { return control.no_store || control.is_private; }

std::optional<Entry> from_second_release(Entry entry) {
  const Headers headers = entry.headers();
  if (forbids_storing(CacheControl::of_response(headers))) return std::nullopt;
  entry.coding = entry.coding_without_vary(headers);
  entry.is_from_second_release = true;
  return entry;
}

// Release 0.1 did not record who had asked, so this assumes the worst that the entry allows.
std::optional<Entry> from_first_release(Entry entry) {
  const Headers headers = entry.headers();
  const CacheControl control = CacheControl::of_response(headers);
  if (announces_part(headers) || forbids_storing(control)) return std::nullopt;
  if (entry.for_all_users && !control.for_all_users) return std::nullopt;
  // It set must_revalidate when it guessed a lifetime for a request with a cookie.
  entry.maybe_personal =
      entry.heuristic && entry.must_revalidate && !list_contains(entry.vary, "cookie");
  entry.for_any_forwarding = entry.status / 100 != 3;
  entry.coding = entry.coding_without_vary(headers);
  return entry;
}

}  // namespace

Headers Entry::parse_lines(std::string_view lines) {
  Headers parsed;
  std::string_view rest = lines;
  for (std::size_t end = 0; (end = rest.find("\r\n")) != std::string_view::npos;) {
    const std::string_view line = rest.substr(0, end);
    if (const std::size_t colon = line.find(": "); colon != std::string_view::npos) {
      parsed.add(line.substr(0, colon), line.substr(colon + 2));
    }
    rest.remove_prefix(end + 2);
  }
  return parsed;
}

std::string Entry::coding_without_vary(const Headers& response) const {
  std::string codings = response.joined("Content-Encoding");
  if (list_contains(vary, "accept-encoding") || equal_ignoring_case(codings, "identity")) return "";
  return codings;
}

std::string Entry::encode() const {
  EntryLayout::Encoder out;
  out.bytes = entry_tag;
  out(std::int64_t{status});
  EntryLayout::of_first_release(out, *this);
  EntryLayout::of_second_release(out, *this);
  out(static_cast<std::uint32_t>(delay.count()));
  EntryLayout::of_third_release(out, *this);
  return std::move(out.bytes);
}

std::optional<Entry> Entry::decode(std::string_view metadata) {
  if (!metadata.starts_with(entry_tag)) return std::nullopt;
  EntryLayout::Decoder in(metadata.substr(entry_tag.size()));
  Entry entry;
  entry.status = static_cast<int>(EntryLayout::at_most(in, 999));
  EntryLayout::of_first_release(in, entry);
  if (in.good() && !in.has_more()) return from_first_release(std::move(entry));
  EntryLayout::of_second_release(in, entry);
  std::uint32_t delay_count = 0;
  if (in.has_more()) in(delay_count);
  entry.delay = std::chrono::milliseconds(delay_count);
  if (in.good() && !in.has_more()) return from_second_release(std::move(entry));
  EntryLayout::of_third_release(in, entry);
  if (!in.good()) return std::nullopt;
  return entry;
}

}  // namespace allot::edge
