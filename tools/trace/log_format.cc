#include "trace/log_format.h"

#include <array>
#include <utility>

#include "common/failure.h"
#include "common/text.h"

namespace allot::trace {
namespace {

// Each pattern stops after the last value that is needed, since releases add more at the end.
constexpr std::array<std::pair<std::string_view, std::string_view>, 7> named_patterns{{
    {"squid",
     "$msec $elapsed $remote_addr $result/$status $bytes_sent $request_method $request_uri $user "
     "$hierarchy/$peer"},
    {"envoy",
     R"([$time_iso8601] "$request" $status $flags $received $body_bytes_sent $duration $waited )"
     R"("$http_x_forwarded_for" "$agent" "$request_id" "$http_host")"},
    // Istio's default for Envoy, and its earlier one.
    {"envoy",
     R"([$time_iso8601] "$request" $status $flags $details $termination "$failure" $received )"
     R"($body_bytes_sent $duration $waited "$http_x_forwarded_for" "$agent" "$request_id" )"
     R"("$http_host")"},
    {"envoy",
     R"([$time_iso8601] "$request" $status $flags "$policy" "$failure" $received )"
     R"($body_bytes_sent $duration $waited "$http_x_forwarded_for" "$agent" "$request_id" )"
     R"("$http_host")"},
    // The bucket and the key name an object however it was addressed and signed.
    {"s3",
     R"($owner $http_host [$time_local] $remote_addr $requester $request_id $request_method $key )"
     R"("$as_requested" $status $error $bytes_sent $object_size)"},
    {"alb",
     R"($protocol $time_iso8601 $balancer $remote_addr $target $before $waited $after $status )"
     R"($target_status $received $bytes_sent "$request")"},
    // The Classic Load Balancer's.
    {"alb", R"($time_iso8601 $balancer $remote_addr $target $before $waited $after $status )"
            R"($target_status $received $bytes_sent "$request")"},
}};

std::vector<LogFormat> parse_named_patterns() {
  std::vector<LogFormat> formats;
  for (const auto& [name, pattern] : named_patterns) {
    if (formats.empty() || formats.back().name != name) formats.push_back({std::string(name)});
    formats.back().layouts.push_back(
        common::must(LineLayout::parse(pattern, LineLayout::Reach::one_word)));
  }
  return formats;
}

}  // namespace

const std::vector<LogFormat>& named_log_formats() {
  static const auto formats = parse_named_patterns();
  return formats;
}

Result<LogFormat> parse_log_format(std::string_view text) {
  const auto name = common::lower_case(text);
  if (name == "common" || name == "combined") return LogFormat{"access-log"};
  for (const auto& format : named_log_formats()) {
    if (format.name == name) return format;
  }
  if (text.find('$') == std::string_view::npos) {
    return Error(ErrorCode::invalid_argument,
                 common::quote(text) +
                     " is not common, combined, squid, envoy, s3 or alb, and has none of nginx's "
                     "variables, such as $request; put them in single quotes for the shell");
  }
  auto layout = LineLayout::parse(text, LineLayout::Reach::next_text);
  if (!layout) return layout.error();
  return LogFormat{"log-format", {*std::move(layout)}};
}

}  // namespace allot::trace
