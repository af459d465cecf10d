// [HOST] CLIENT IDENTITY USER [TIME] "METHOD TARGET PROTOCOL" STATUS BYTES, then anything.

#include <fmt/format.h>

#include <xxhash.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "common/text.h"
#include "common/units.h"
#include "trace/formats.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

struct LogEntry {
  std::string_view host;
  std::string_view client;
  Time time;
  std::string_view method;
  std::string_view target;
  std::uint64_t status = 0;
  std::uint64_t size = 0;
};

std::string_view take_word(std::string_view& text) {
  text = common::trim(text);
  const auto word = text.substr(0, text.find_first_of(" \t"));
  text.remove_prefix(word.size());
  return word;
}

/// Apache writes a quote inside the request as \", and nginx as \x22.
std::size_t closing_quote(std::string_view text) {
  for (std::size_t at = 0; at < text.size(); at += text[at] == '\\' ? 2 : 1) {
    if (text[at] == '"') return at;
  }
  return std::string_view::npos;
}

/// A user's name may hold spaces, so a count of words cannot show that a host comes first. The
/// identity, always "-" in practice, shows it by being third.
std::string_view virtual_host(std::string_view before_time) {
  const auto first = take_word(before_time);
  const bool has_host = take_word(before_time) != "-" && take_word(before_time) == "-" &&
                        !take_word(before_time).empty();
  if (!has_host) return {};
  return first.ends_with(']') ? first : first.substr(0, first.rfind(':'));
}

std::optional<LogEntry> parse_log_entry(std::string_view line) {
  constexpr std::string_view between = "] \"";
  const auto time_end = line.find(between);
  const auto time_begin = line.rfind('[', time_end);
  if (time_end == std::string_view::npos || time_begin == std::string_view::npos) return {};
  const auto time = parse_timestamp(line.substr(time_begin + 1, time_end - time_begin - 1));
  auto rest = line.substr(time_end + between.size());
  const auto request_end = closing_quote(rest);
  if (!time || request_end == std::string_view::npos) return {};

  auto request = rest.substr(0, request_end);
  rest.remove_prefix(request_end + 1);
  const auto status = common::parse_whole_number(take_word(rest));
  const auto size_word = take_word(rest);
  const auto size = common::parse_whole_number(size_word == "-" ? "0" : size_word);
  if (!status || !size) return {};
  const auto method = take_word(request);
  auto before_time = line.substr(0, time_begin);
  const auto host = virtual_host(before_time);
  if (!host.empty()) take_word(before_time);
  return LogEntry{.host = host,
                  .client = take_word(before_time),
                  .time = *time,
                  .method = method,
                  .target = common::trim(request.substr(0, request.rfind(" HTTP/"))),
                  .status = *status,
                  .size = *size};
}

/// Guesses where the range of a 206 lay: right after the last that its client had of that URL.
class Viewers {
 public:
  Range next_range(const LogEntry& entry, std::string_view key) {
    if (places_.empty()) places_.resize(remembered);
    const std::uint64_t hash = XXH3_64bits_withSeed(
        key.data(), key.size(), XXH3_64bits(entry.client.data(), entry.client.size()));
    Place& place = places_[hash % remembered];
    if (place.hash != hash || entry.time - place.time > longest_pause) place = {hash};
    place.time = entry.time;
    ++count_;
    return {std::exchange(place.offset, place.offset + entry.size), entry.size};
  }
  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  static constexpr std::size_t remembered = 1 << 20;
  static constexpr std::chrono::hours longest_pause{1};

  struct Place {
    std::uint64_t hash = 0;
    Time time{};
    std::uint64_t offset = 0;
  };
  std::vector<Place> places_;
  std::uint64_t count_ = 0;
};

/// Returns why the line is skipped, if it is.
std::string offer_log_line(std::string_view line, Sink& sink, Viewers& viewers) {
  const auto entry = parse_log_entry(line);
  if (!entry) return std::string(not_a_log_line);
  if (entry->method != "GET") return "the method is " + common::quote(entry->method) + ", not GET";
  if (entry->status != 200 && entry->status != 203 && entry->status != 206) {
    return fmt::format("the status is {}, so the object was not sent", entry->status);
  }
  // The same path on two hosts is two objects.
  const auto key = entry->host.empty() || !entry->target.starts_with('/')
                       ? std::string(entry->target)
                       : fmt::format("http://{}{}", entry->host, entry->target);
  const auto directory = directory_of({.kind = DirectoryRule::Kind::path}, key, {});
  if (entry->status != 206) return sink.offer({entry->time, directory, key, entry->size});
  return sink.offer({entry->time, directory, key, 0, viewers.next_range(*entry, key), true});
}

}  // namespace

bool is_access_log_line(std::string_view line) { return parse_log_entry(line).has_value(); }

void read_access_log(Lines& lines, Sink& sink) {
  sink.require_no_column();
  Viewers viewers;
  do {
    if (common::trim(lines.current()).empty()) continue;
    const auto problem = offer_log_line(lines.current(), sink, viewers);
    if (!problem.empty()) sink.skip(lines.number(), problem);
  } while (lines.next());
  if (viewers.count() == 0) return;
  sink.assume(fmt::format(
      "a log does not say where the range of a 206 lay, and this one has {}; each client is "
      "assumed to read a URL from its start, range after range",
      viewers.count()));
}

}  // namespace allot::trace
