#include "edge/rules/bucket_reads.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <variant>

#include <allot/limits.h>
#include "edge/http/text.h"

namespace allot::edge {
namespace {

/// In the order in which they are signed.
constexpr auto listing_parameters = std::to_array<std::string_view>(
    {"continuation-token", "delimiter", "encoding-type", "fetch-owner", "list-type", "marker",
     "max-keys", "prefix", "start-after"});
/// An object's query is never sent on. With one of these, the object itself would be a wrong
/// answer.
constexpr auto other_things_than_objects =
    std::to_array<std::string_view>({"acl", "annotation", "attributes", "legal-hold", "partNumber",
                                     "retention", "tagging", "torrent", "uploadId", "versionId"});

constexpr std::string_view headers_of_reads =
    "Accept-Encoding, If-Match, If-Modified-Since, If-None-Match, If-Range, If-Unmodified-Since, "
    "Range, User-Agent, Via";

/// A query or a target in AWS's canonical form, or the answer that refuses the request.
using Verdict = std::variant<std::string, Response>;

// It is built from known parameters alone, so the bucket cannot read it otherwise than the node.
Verdict judge_listing(const Bucket& bucket, const Request& request) {
  if (!bucket.allows_listing)
    return text_response(403, "this bucket is not listed without listing = true");
  std::string query;
  // Some of AWS's libraries name the operation so.
  std::ptrdiff_t known = request.query("x-id") ? 1 : 0;
  for (const std::string_view name : listing_parameters) {
    const auto value = request.query(name);
    if (!value) continue;
    query += fmt::format("{}{}={}", query.empty() ? '?' : '&', name, percent_encode(*value));
    ++known;
  }
  const std::string_view asked = std::string_view(request.target).substr(request.path().size());
  if (known != (asked.size() > 1 ? std::ranges::count(asked, '&') + 1 : 0))
    return text_response(403, "of a bucket, only its objects and their list can be read");
  const std::string prefix = request.query("prefix").value_or("");
  const bool is_inside =
      prefix.starts_with(bucket.prefix) &&
      normalize_target("/" + percent_encode(prefix, "/")) == "/" + percent_encode(prefix, "/");
  if (request.method == "GET" && !is_inside)
    return text_response(403, "a listing's prefix must be inside the one that is served");
  return query;
}

Verdict judge_read(const Origin& origin, std::string_view method, std::string_view target) {
  if (method != "GET" && method != "HEAD") {
    Response refusal = text_response(405, "this bucket can only be read");
    refusal.headers.add("Allow", "GET, HEAD");
    return refusal;
  }
  // S3's keys are at most 1 KiB, and an escape takes three bytes.
  if (target.size() > 8 * KiB) return text_response(414, "no request to a bucket is this long");
  const Bucket& bucket = *origin.bucket;
  const Request request{.method = std::string(method),
                        .target = origin.url.target + std::string(target)};
  const std::string path = percent_decode(request.path());
  if (path == bucket.path || path == bucket.path + "/") {
    Verdict query = judge_listing(bucket, request);
    if (auto* text = std::get_if<std::string>(&query)) text->insert(0, path);
    return query;
  }
  // Some servers take a key for a file's path, in which "//" and "/./" are just "/".
  const bool could_be_the_bucket =
      path.find_first_not_of("/.\\", bucket.path.size()) == std::string::npos;
  if (!path.starts_with(bucket.path + "/" + bucket.prefix) || could_be_the_bucket)
    return text_response(404, "this is outside what is served of the bucket");
  for (const std::string_view name : other_things_than_objects) {
    if (request.query(name))
      return text_response(403, fmt::format("only objects are served, without ?{}", name));
  }
  return percent_encode(path, "/");
}

}  // namespace

std::optional<Response> refusal_of_read(const Origin& origin, std::string_view method,
                                        std::string_view target) {
  Verdict verdict = judge_read(origin, method, target);
  if (auto* refusal = std::get_if<Response>(&verdict)) return std::move(*refusal);
  return std::nullopt;
}

std::string readable_instead_of(const Origin& origin, std::string_view target) {
  if (!refusal_of_read(origin, "GET", target)) return std::string(target);
  const std::string scope = origin.bucket->path + "/" + origin.bucket->prefix;
  const std::size_t in_url = std::min(percent_decode(origin.url.target).size(), scope.size() - 1);
  return percent_encode(scope.substr(in_url), "/") + "allot-edge-probe";
}

Result<SignedRead> sign_read(const Origin& origin, std::string_view method, std::string_view target,
                             const Headers& clients, const Headers& operators) {
  const Verdict verdict = judge_read(origin, method, target);
  if (const auto* refusal = std::get_if<Response>(&verdict))
    return Error(ErrorCode::io,
                 fmt::format("{}: {}", target.substr(0, target.find('?')), trim(refusal->body)));
  SignedRead read{std::get<std::string>(verdict), operators};
  read.headers.set("Host", origin.url.authority());
  for (const Header& header : clients) {
    if (list_contains(headers_of_reads, header.name) && !operators.has(header.name))
      read.headers.add(header.name, header.value);
  }
  const Bucket& bucket = *origin.bucket;
  if (const Status done =
          sign_for_s3(bucket.credentials, bucket.region, method, read.target, read.headers);
      !done)
    return done.error();
  return read;
}

std::optional<std::string_view> fault_of_settings(std::string_view error_body) {
  for (const std::string_view code :
       {"AuthorizationHeaderMalformed", "ExpiredToken", "InvalidAccessKeyId", "InvalidToken",
        "PermanentRedirect", "RequestTimeTooSkewed", "SignatureDoesNotMatch"}) {
    if (error_body.find(fmt::format("<Code>{}</Code>", code)) != std::string_view::npos)
      return code;
  }
  return std::nullopt;
}

}  // namespace allot::edge
