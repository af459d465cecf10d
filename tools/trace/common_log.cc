// [HOST] CLIENT IDENTITY USER [TIME] "METHOD TARGET PROTOCOL" STATUS BYTES, then anything. Proxies
// make the client a list, and syslog and container runtimes put their own words in front.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <optional>

#include "common/text.h"
#include "trace/cell.h"
#include "trace/formats.h"
#include "trace/http_cell.h"
#include "trace/record_reader.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

constexpr std::array<std::string_view, 6> common_log_variables{
    "http_host", "remote_addr", "time_local", "request", "status", "body_bytes_sent"};

struct LogEntry {
  std::string_view host;
  std::string_view client;
  std::string_view time;
  std::string_view request;
  std::string_view status;
  std::string_view size;
  /// The combined format has a quote there, and the common format nothing.
  std::string_view word_after_size;
};

/// Apache writes a quote inside the request as \", and nginx as \x22.
std::size_t closing_quote(std::string_view text) {
  for (std::size_t at = 0; at < text.size(); at += text[at] == '\\' ? 2 : 1) {
    if (text[at] == '"') return at;
  }
  return std::string_view::npos;
}

/// Takes a word, or a list such as "a, b" and returns its first word.
std::string_view take_list(std::string_view& text) {
  const auto first = take_word(text);
  for (auto word = first; word.ends_with(',');) word = take_word(text);
  return first;
}

/// An address without a port is a client's or a proxy's. X-Forwarded-For may be "unknown".
bool could_be_site(std::string_view word) {
  const auto name = without_port(word);
  if (is_address(name) || name.starts_with('[')) return name != word && name.back() != ',';
  return name != "unknown" && name.find_first_of(":,\"|/") == std::string_view::npos &&
         name.find_first_not_of("0123456789.-") != std::string_view::npos;
}

/// A user's name may hold spaces, so a count of words cannot show which is which.
void find_host_and_client(std::string_view before_time, LogEntry& entry) {
  auto rest = before_time;
  const auto first = take_list(rest);
  const auto second = take_list(rest);
  // The identity is always "-" in practice.
  const bool is_identity_third =
      second != "-" && take_word(rest) == "-" && !take_word(rest).empty();
  if (could_be_site(first) && (is_identity_third || is_address(second))) {
    entry.host = first;
    entry.client = second;
    return;
  }
  // lighttpd has the host in place of the identity.
  if (is_address(first) && could_be_site(second) && !is_address(without_port(second)) &&
      second.find('.') != std::string_view::npos)
    entry.host = second;
  auto word = take_word(before_time);
  while (!word.empty() && !is_address(word)) word = take_word(before_time);
  entry.client = word.empty() ? first : word;
}

std::optional<LogEntry> parse_log_entry(std::string_view line) {
  constexpr std::string_view between = "] \"";
  const auto time_end = line.find(between);
  const auto time_begin = line.rfind('[', time_end);
  if (time_end == std::string_view::npos || time_begin == std::string_view::npos) return {};
  auto rest = line.substr(time_end + between.size());
  const auto request_end = closing_quote(rest);
  if (request_end == std::string_view::npos) return {};

  LogEntry entry;
  entry.time = line.substr(time_begin + 1, time_end - time_begin - 1);
  entry.request = rest.substr(0, request_end);
  rest.remove_prefix(request_end + 1);
  entry.status = take_word(rest);
  entry.size = take_word(rest);
  entry.word_after_size = take_word(rest);
  find_host_and_client(line.substr(0, time_begin), entry);
  // Envoy starts with the time and has its flags, mostly "-", after the status.
  const bool may_lack_size = !entry.client.empty() || entry.word_after_size.empty();
  const bool has_size = common::parse_digits(entry.size) || (entry.size == "-" && may_lack_size);
  if (!has_size || entry.status.size() > 3 || !common::parse_digits(entry.status)) return {};
  return entry;
}

/// Watches the lines that go on after the size with something other than a referer. Apache's %D
/// often stands there, but so does the real size in a format that has another field before it.
class SizeDoubts {
 public:
  void note(const Sink& sink, std::uint64_t line, const LogEntry& entry) {
    constexpr std::uint64_t lines_that_settle_it = 1000;
    if (entry.status != "200" || !entry.request.starts_with("GET ")) return;
    if (entry.size != "-" && entry.size != "0" && entry.size != entry.status) has_sizes_ = true;
    if (entry.word_after_size.empty() || entry.word_after_size.starts_with('"')) return;
    has_second_numbers_ = has_second_numbers_ || common::parse_digits(entry.word_after_size);
    if (lines_++ == 0) {
      first_line_ = line;
      first_words_ = fmt::format("{} {} {}", entry.status, entry.size, entry.word_after_size);
    }
    if (lines_ == lines_that_settle_it) require_sizes(sink);
  }

  void finish(Sink& sink) const {
    require_sizes(sink);
    if (!has_second_numbers_) return;
    sink.assume(
        "two numbers follow the status, and the first is taken to be the size; if it is not, "
        "describe the line with --log-format");
  }

 private:
  void require_sizes(const Sink& sink) const {
    if (has_sizes_ || lines_ == 0) return;
    sink.fail(first_line_,
              fmt::format("looks like the combined log format, but what follows the status is "
                          "never a size, as in {}; describe the line with --log-format",
                          common::quote(first_words_)));
  }

  bool has_sizes_ = false;
  bool has_second_numbers_ = false;
  std::uint64_t lines_ = 0;
  std::uint64_t first_line_ = 0;
  std::string first_words_;
};

}  // namespace

bool is_common_log_line(std::string_view line, const ReadOptions& options) {
  if (options.log_format && !options.log_format->layouts.empty()) return false;
  const auto entry = parse_log_entry(line);
  return entry && parse_timestamp(entry->time);
}

std::string read_common_log(Lines& lines, Sink& sink) {
  RecordReader reader(sink, Naming::variable);
  reader.set_headings(lines.number(), common_log_variables);
  SizeDoubts doubts;
  do {
    if (common::trim(lines.current()).empty()) continue;
    const auto entry = parse_log_entry(lines.current());
    if (!entry) {
      reader.reject(lines.number(), "not in the common or combined log format");
      continue;
    }
    if (!sink.options().log_format) doubts.note(sink, lines.number(), *entry);
    reader.read(lines.number(), std::array{entry->host, entry->client, entry->time, entry->request,
                                           entry->status, entry->size});
  } while (lines.next());
  doubts.finish(sink);
  reader.finish();
  return "access-log";
}

}  // namespace allot::trace
