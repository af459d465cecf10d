#include "edge/rules/ranges.h"

#include <fmt/format.h>

#include <algorithm>
#include <random>

#include <allot/limits.h>
#include "edge/http/text.h"
#include "edge/rules/date.h"

namespace allot::edge {
namespace {

bool skip_prefix(std::string_view& text, std::string_view prefix) {
  if (!equal_ignoring_case(text.substr(0, prefix.size()), prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// "5-9" or "5-".
std::optional<Span> parse_span(std::string_view text) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto first = parse_digits(text.substr(0, dash));
  const auto last = dash + 1 == text.size() ? no_end : parse_digits(text.substr(dash + 1));
  if (!first || !last || *last < *first) return std::nullopt;
  return Span{.begin = *first, .end = *last == no_end ? no_end : *last + 1};
}

}  // namespace

Span Span::aligned(std::uint64_t unit) const {
  return {.begin = begin / unit * unit,
          .end = end > no_end - unit ? no_end : (end + unit - 1) / unit * unit};
}

std::vector<Span> join_near_spans(std::span<const Span> wanted) {
  // Its bytes cost about as much as one more request.
  constexpr std::uint64_t widest_gap = 256 * KiB;
  constexpr std::uint64_t longest = 2 * MiB;
  std::vector<Span> sorted(wanted.begin(), wanted.end());
  std::ranges::sort(sorted, {}, &Span::begin);
  std::vector<Span> joined;
  for (const Span& span : sorted) {
    if (joined.empty() || span.begin > joined.back().end + widest_gap ||
        span.begin >= joined.back().begin + longest) {
      joined.push_back(span);
    }
    Span& last = joined.back();
    last.end = std::min(std::max(last.end, span.end), last.begin + longest);
  }
  std::ranges::sort(joined, {}, [&](const Span& each) {
    return std::ranges::find_if(wanted,
                                [&](const Span& span) { return each.contains(span.begin); });
  });
  return joined;
}

std::vector<ByteRange> ByteRange::parse(std::string_view header) {
  constexpr std::size_t most_ranges = 256;
  if (!skip_prefix(header, "bytes=")) return {};
  std::vector<ByteRange> ranges;
  for (const std::string_view each : split_list(header)) {
    const auto count = each.starts_with('-') ? parse_digits(each.substr(1)) : std::nullopt;
    const auto run = parse_span(each);
    if ((!count && !run) || ranges.size() == most_ranges) return {};
    ranges.push_back({.span = run.value_or(Span()), .suffix = count});
  }
  return ranges;
}

std::string ByteRange::header() const {
  if (suffix) return fmt::format("bytes=-{}", *suffix);
  if (span.end == no_end) return fmt::format("bytes={}-", span.begin);
  return fmt::format("bytes={}-{}", span.begin, span.end - 1);
}

Span ByteRange::within(std::uint64_t size) const {
  if (suffix) return {.begin = size - std::min(*suffix, size), .end = size};
  return {.begin = std::min(span.begin, size), .end = std::min(span.end, size)};
}

std::optional<ContentRange> ContentRange::parse(std::string_view header) {
  if (!skip_prefix(header, "bytes ")) return std::nullopt;
  const std::size_t slash = header.find('/');
  if (slash == std::string_view::npos) return std::nullopt;
  const auto run = parse_span(header.substr(0, slash));
  const auto whole = parse_digits(header.substr(slash + 1));
  if (!run || !whole || *whole == no_end || run->end > *whole) return std::nullopt;
  return ContentRange{.span = *run, .size = *whole};
}

std::string ContentRange::header() const {
  if (span.empty()) return fmt::format("bytes */{}", size);
  return fmt::format("bytes {}-{}/{}", span.begin, span.end - 1, size);
}

Multipart::Multipart(std::span<const Span> spans, std::uint64_t size, std::string_view part_type) {
  // Random, so that no object can be made to contain it.
  std::random_device random;
  const std::string boundary = fmt::format("{:08x}{:08x}{:08x}", random(), random(), random());
  content_type = "multipart/byteranges; boundary=" + boundary;
  for (const Span& span : spans) {
    std::string frame = "\r\n--" + boundary + "\r\n";
    if (!part_type.empty()) frame += fmt::format("Content-Type: {}\r\n", part_type);
    frames.push_back(frame + "Content-Range: " + ContentRange{span, size}.header() + "\r\n\r\n");
    length += span.size();
  }
  frames.push_back("\r\n--" + boundary + "--\r\n");
  for (const std::string& frame : frames) length += frame.size();
}

std::string_view opaque_tag(std::string_view etag) {
  return etag.starts_with("W/") ? etag.substr(2) : etag;
}

bool is_not_modified(const Headers& request, const Entry& entry) {
  if (entry.status != 200) return false;
  if (request.has("If-None-Match")) {
    const std::string offered = request.joined("If-None-Match");
    const std::string etag = entry.headers().joined("ETag");
    return std::ranges::any_of(split_list(offered), [&](std::string_view tag) {
      return tag == "*" || (!etag.empty() && opaque_tag(tag) == opaque_tag(etag));
    });
  }
  const auto condition = request.find("If-Modified-Since");
  if (!condition) return false;
  const Headers stored = entry.headers();
  const auto since = parse_http_date(*condition);
  const auto modified =
      parse_http_date(stored.joined(stored.has("Last-Modified") ? "Last-Modified" : "Date"));
  return since && modified && *modified <= *since;
}

bool range_applies(const Headers& request, const Entry& entry) {
  const auto condition = request.find("If-Range");
  if (!condition) return true;
  if (entry.validator.empty()) return false;
  return *condition == entry.validator || condition == entry.headers().find("Last-Modified");
}

}  // namespace allot::edge
