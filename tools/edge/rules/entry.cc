// The encoding is a tag, then little-endian numbers of 8 bytes, then texts that each follow their
// length in 4 bytes. Later releases may append fields; another tag makes every object a miss.
#include "edge/rules/entry.h"

#include <algorithm>
#include <array>

#include "edge/http/text.h"
#include "edge/rules/cache_control.h"
#include "edge/rules/identity.h"

namespace allot::edge {
namespace {

constexpr std::string_view entry_tag = "HTTP\x01";
constexpr std::size_t number_width = 8;
constexpr std::size_t length_width = 4;
constexpr std::array entry_flags{&Entry::heuristic, &Entry::must_revalidate, &Entry::for_all_users};
constexpr std::array appended_flags{&Entry::maybe_personal, &Entry::for_any_forwarding};
constexpr std::array entry_spans{&Entry::lifetime, &Entry::stale_while_revalidate,
                                 &Entry::stale_if_error};
constexpr std::array entry_texts{&Entry::origin, &Entry::validator, &Entry::vary, &Entry::variant,
                                 &Entry::header_lines};
constexpr std::array redirect_texts{&Entry::final_path, &Entry::final_query, &Entry::final_lines};

void append_number(std::string& out, std::uint64_t number, std::size_t width = number_width) {
  for (std::size_t i = 0; i < width; ++i) out += static_cast<char>(number >> (8 * i));
}

void append_text(std::string& out, std::string_view text) {
  append_number(out, text.size(), length_width);
  out += text;
}

void append_time(std::string& out, Time time) {
  append_number(out, time.time_since_epoch() / std::chrono::milliseconds(1));
}

/// Once anything is missing or out of range, it is no longer sound() and reads zeros.
class EntryReader {
 public:
  explicit EntryReader(std::string_view bytes) : rest_(bytes) {}

  std::string_view take(std::size_t size) {
    sound_ = sound_ && size <= rest_.size();
    if (!sound_) return {};
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  std::uint64_t number(std::size_t width = number_width) {
    std::uint64_t value = 0;
    const std::string_view bytes = take(width);
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      value |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
    }
    return value;
  }

  std::int64_t at_most(std::int64_t most) {
    const std::uint64_t value = number();
    sound_ = sound_ && value <= static_cast<std::uint64_t>(most);
    return sound_ ? static_cast<std::int64_t>(value) : 0;
  }

  std::string_view text() { return take(number(length_width)); }

  Time time() {
    using std::chrono::milliseconds;
    return Time(milliseconds(at_most(Time::duration::max() / milliseconds(1))));
  }

  [[nodiscard]] bool sound() const { return sound_; }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }

 private:
  std::string_view rest_;
  bool sound_ = true;
};

// Earlier releases could overlook these in CDN-Cache-Control.
bool forbids_storing(const CacheControl& control) { return control.no_store || control.is_private; }

std::optional<Entry> from_second_release(Entry entry) {
  if (forbids_storing(CacheControl::of_response(entry.headers()))) return std::nullopt;
  entry.may_hide_redirects = true;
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

std::string Entry::encode() const {
  std::string out(entry_tag);
  append_number(out, status);
  append_time(out, received);
  append_number(out, initial_age.count());
  append_number(out, family);
  for (const auto span : entry_spans) append_number(out, (this->*span).count());
  for (const auto flag : entry_flags) append_number(out, this->*flag ? 1 : 0, 1);
  for (const auto text : entry_texts) append_text(out, this->*text);
  for (const auto flag : appended_flags) append_number(out, this->*flag ? 1 : 0, 1);
  append_text(out, forwarding);
  append_number(out, delay.count(), length_width);
  append_number(out, purges.list);
  append_time(out, purges.latest);
  for (const auto text : redirect_texts) append_text(out, this->*text);
  return out;
}

std::optional<Entry> Entry::decode(std::string_view metadata) {
  using std::chrono::milliseconds;
  EntryReader in(metadata);
  if (in.take(entry_tag.size()) != entry_tag) return std::nullopt;
  Entry entry;
  entry.status = static_cast<int>(in.at_most(999));
  entry.received = in.time();
  entry.initial_age = milliseconds(in.at_most(milliseconds(longest_delta).count()));
  entry.family = in.number();
  for (const auto span : entry_spans) {
    entry.*span = std::chrono::seconds(in.at_most(longest_delta.count()));
  }
  for (const auto flag : entry_flags) entry.*flag = in.number(1) != 0;
  for (const auto text : entry_texts) entry.*text = in.text();
  if (in.sound() && in.at_end()) return from_first_release(std::move(entry));
  for (const auto flag : appended_flags) entry.*flag = in.number(1) != 0;
  entry.forwarding = in.text();
  if (!in.at_end()) entry.delay = milliseconds(in.number(length_width));
  if (in.sound() && in.at_end()) return from_second_release(std::move(entry));
  entry.purges = {.list = in.number(), .latest = in.time()};
  for (const auto text : redirect_texts) entry.*text = in.text();
  if (!in.sound()) return std::nullopt;
  return entry;
}

}  // namespace allot::edge
