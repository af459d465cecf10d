#include "edge/rules/identity.h"

#include <algorithm>

#include "edge/http/text.h"
#include "edge/rules/date.h"

namespace allot::edge {
namespace {

// Accept-Encoding is left to Content-Encoding: servers name it only when they might compress.
bool varies_by_more(const Headers& response, const Headers& stored) {
  const std::string names = response.joined("Vary");
  const std::string known = stored.joined("Vary") + ", Accept-Encoding";
  return !std::ranges::all_of(split_list(names),
                              [&](std::string_view name) { return list_contains(known, name); });
}

bool states_other_coding(const Headers& response, const Headers& stored) {
  const auto coding = response.find("Content-Encoding");
  return coding &&
         !equal_ignoring_case(*coding, stored.find("Content-Encoding").value_or("identity"));
}

bool states_other_date(const Headers& response, const Headers& stored) {
  const auto stated = response.find("Last-Modified");
  const auto known = stored.find("Last-Modified");
  if (!stated || !known || stated == known) return false;
  const auto date = parse_http_date(*stated);
  return !date || date != parse_http_date(*known);
}

// Some servers send the slice with a 200 and nothing else to tell it by.
bool could_be_the_slice(std::optional<std::uint64_t> length, const ByteRange& asked) {
  if (!length) return true;
  if (asked.suffix) return length == asked.suffix;
  return asked.span.begin == 0 ? *length == asked.span.size() : *length <= asked.span.size();
}

}  // namespace

Headers conditions_for(const Entry& held) {
  Headers conditions;
  if (held.status != 200) return conditions;
  const Headers stored = held.headers();
  if (const auto etag = stored.find("ETag")) conditions.add("If-None-Match", *etag);
  if (const auto date = stored.find("Last-Modified")) conditions.add("If-Modified-Since", *date);
  return conditions;
}

Confirmation judge_not_modified(const Entry& held, std::uint64_t size, const Headers& conditions,
                                const Headers& response) {
  using enum Confirmation;
  const Headers stored = held.headers();
  if (varies_by_more(response, stored)) return other_body;
  const std::string etag = response.joined("ETag");
  const std::string held_etag = stored.joined("ETag");
  if (!etag.empty() && !etag.starts_with("W/")) return etag == held_etag ? same_body : other_body;
  if (!etag.empty() && opaque_tag(etag) != opaque_tag(held_etag)) return other_body;
  // Many servers put the length of the 304 itself here.
  const std::uint64_t length = parse_digits(response.joined("Content-Length")).value_or(0);
  if ((length != 0 && length != size) || states_other_date(response, stored) ||
      states_other_coding(response, stored)) {
    return other_body;
  }
  const bool named = !etag.empty() || response.has("Last-Modified");
  const bool asked_both = conditions.has("If-None-Match") && conditions.has("If-Modified-Since");
  return !named && asked_both ? unnamed : same_body;
}

bool is_same_version(const Entry& held, const Entry& fetched) {
  if (fetched.status != 200 || fetched.version_name() != held.version_name()) return false;
  const Headers stored = held.headers();
  const Headers response = fetched.headers();
  return response.find("ETag") == stored.find("ETag") && !varies_by_more(response, stored) &&
         !states_other_coding(response, stored);
}

bool announces_part(const Headers& response) {
  if (lower_case(response.joined("Content-Type")).starts_with("multipart/byteranges")) return true;
  const std::string stated = lower_case(response.joined("Content-Range"));
  if (const auto range = ContentRange::parse(stated)) return range->span.size() != range->size;
  // In other units it counts the items of a list, and the body is all that the URL names.
  return stated.starts_with("bytes");
}

Coverage judge_coverage(int status, const Headers& response, std::optional<std::uint64_t> length,
                        const std::optional<ByteRange>& asked) {
  using enum Coverage;
  const auto range = ContentRange::parse(response.joined("Content-Range"));
  if (status == 206) {
    // A slice that was compressed on its way out is not the bytes that Content-Range names.
    const bool fits =
        range && (length ? length == range->span.size() : !response.has("Content-Encoding"));
    return asked && fits ? part : unknown;
  }
  if (range && length == range->size) return whole;
  if (range && asked && status == 200 && length == range->span.size()) return part;
  if (announces_part(response) || (range && length)) return unknown;
  if (asked && !range && response.has("Content-Range")) return unknown;
  const bool has_the_object = status == 200 || status == 203;
  return asked && has_the_object && could_be_the_slice(length, *asked) ? unknown : whole;
}

}  // namespace allot::edge
