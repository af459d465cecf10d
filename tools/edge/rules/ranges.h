// Range requests and conditional requests (RFC 9110, sections 13 and 14).
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "edge/http/message.h"
#include "edge/rules/entry.h"

namespace allot::edge {

inline constexpr std::uint64_t no_end = std::numeric_limits<std::uint64_t>::max();

/// The bytes from `begin` up to, and without, `end`.
struct Span {
  std::uint64_t begin = 0;
  std::uint64_t end = no_end;

  [[nodiscard]] bool empty() const { return begin >= end; }
  [[nodiscard]] std::uint64_t size() const { return end - begin; }
  [[nodiscard]] bool contains(std::uint64_t offset) const {
    return offset >= begin && offset < end;
  }
  /// Grown to multiples of `unit`.
  [[nodiscard]] Span aligned(std::uint64_t unit) const;

  bool operator==(const Span&) const = default;
};

/// Few spans that cover the start of each of `wanted`, in the order in which those need them.
std::vector<Span> join_near_spans(std::span<const Span> wanted);

/// One range as a client asks for it, before the object's size is known.
struct ByteRange {
  Span span{};
  /// If set, the last so many bytes, in place of `span`.
  std::optional<std::uint64_t> suffix{};

  /// None if it is malformed or lists over 256; the header is then ignored.
  static std::vector<ByteRange> parse(std::string_view header);
  [[nodiscard]] std::string header() const;
  /// Empty if it cannot be satisfied.
  [[nodiscard]] Span within(std::uint64_t size) const;
};

struct ContentRange {
  Span span;
  /// Of the whole object.
  std::uint64_t size = 0;

  /// Nothing unless it names both a run of bytes and the size.
  static std::optional<ContentRange> parse(std::string_view header);
  [[nodiscard]] std::string header() const;
};

/// The framing of a multipart/byteranges body (RFC 9110, section 14.6).
struct Multipart {
  Multipart(std::span<const Span> spans, std::uint64_t size, std::string_view part_type);

  std::string content_type;
  /// What goes before each span's bytes, and last what ends the body.
  std::vector<std::string> frames;
  /// Of the whole body.
  std::uint64_t length = 0;
};

/// An entity tag without its mark of weakness.
std::string_view opaque_tag(std::string_view etag);
/// Whether If-None-Match or If-Modified-Since make the answer a 304.
bool is_not_modified(const Headers& request, const Entry& entry);
/// False if If-Range names another version.
bool range_applies(const Headers& request, const Entry& entry);

}  // namespace allot::edge
