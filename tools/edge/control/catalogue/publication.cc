#include "edge/control/catalogue/publication.h"
#include "edge/rules/bucket_reads.h"

namespace allot::edge {

Result<Response> ask_origin(Node& node, const Origin& origin, std::string_view target, Call call,
                            const std::stop_token& stop) {
  std::string_view base = origin.url.target;
  if (base.ends_with('/')) base.remove_suffix(1);
  call.url = origin.url.root().append(base).append(target);
  if (origin.bucket) {
    auto read = sign_read(origin, call.method, normalize_target(target).value_or(""), call.headers);
    if (!read) return read.error();
    call.url = origin.url.root() + read->target;
    call.headers = std::move(read->headers);
  }
  call.ca_file = origin.ca_file;
  call.timeout = std::chrono::minutes(2);
  call.max_body = 512 * MiB;
  call.cancelled = [&stop] { return stop.stop_requested(); };
  auto response = node.http().send(call);
  if (!response || response->status == 200 || response->status == 304) return response;
  return Error(ErrorCode::io, fmt::format("{}: the answer is {}", call.url, response->status));
}

}  // namespace allot::edge
