// libcurl signs only what it sends, and an event loop sends for itself. So libcurl sends to a local
// socket that nobody reads, and its trace of the request gives the signature.
#include "edge/http/aws_signature.h"

#include <curl/curl.h>
#include <sys/socket.h>

#include <cstddef>
#include <memory>

#include <sys/un.h>
#include "edge/http/parser.h"
#include "edge/http/text.h"
#include "io/descriptor.h"
#include "util/memory.h"

namespace allot::edge {
namespace {

constexpr std::string_view digest_of_no_body =
    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

using CurlLines = std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)>;

// libcurl signs every header that it is given, and S3 insists only on these.
CurlLines lines_to_sign(const Headers& headers) {
  CurlLines lines(nullptr, &curl_slist_free_all);
  for (const Header& header : headers) {
    const std::string name = lower_case(header.name);
    if (name != "host" && !name.starts_with("x-amz-")) continue;
    const std::string line = name + ": " + header.value;
    lines.reset(curl_slist_append(lines.release(), line.c_str()));
  }
  return lines;
}

int keep_head(CURL* /*call*/, curl_infotype kind, char* bytes, std::size_t size, void* head) {
  if (kind == CURLINFO_HEADER_OUT)
    util::if_memory_allows([&] { static_cast<std::string*>(head)->append(bytes, size); });
  return 0;
}

// A socket pair would do, but libcurl 7.88 connects even a socket that is said to be connected.
std::string head_sent_by(CURL* call) {
  const io::Descriptor listener(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  auto* any = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  // With no name, the kernel gives it an abstract one.
  if (::bind(listener.get(), any, sizeof address.sun_family) != 0 ||
      ::getsockname(listener.get(), any, &size) != 0 || ::listen(listener.get(), SOMAXCONN) != 0)
    return "";
  std::string head;
  curl_easy_setopt(call, CURLOPT_ABSTRACT_UNIX_SOCKET, &address.sun_path[1]);
  curl_easy_setopt(call, CURLOPT_PROXY, "");
  curl_easy_setopt(call, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(call, CURLOPT_DEBUGFUNCTION, &keep_head);
  curl_easy_setopt(call, CURLOPT_DEBUGDATA, &head);
  curl_easy_setopt(call, CURLOPT_VERBOSE, 1L);
  const std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi(curl_multi_init(),
                                                                    &curl_multi_cleanup);
  curl_multi_add_handle(multi.get(), call);
  // None of its steps has anything to wait for.
  constexpr int most_steps = 16;
  for (int step = 0, running = 1; step < most_steps && running > 0 && !head.ends_with("\r\n\r\n");
       ++step)
    curl_multi_perform(multi.get(), &running);
  curl_easy_setopt(call, CURLOPT_VERBOSE, 0L);
  curl_multi_remove_handle(multi.get(), call);
  return head;
}

}  // namespace

Status sign_for_s3(const AwsCredentials& credentials, const std::string& region,
                   std::string_view method, const std::string& target, Headers& headers) {
  headers.set("X-Amz-Content-Sha256", digest_of_no_body);
  if (!credentials.session_token.empty()) headers.set(aws_session_token, credentials.session_token);
  const CurlLines lines = lines_to_sign(headers);
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> call(curl_easy_init(),
                                                                 &curl_easy_cleanup);
  curl_easy_setopt(call.get(), CURLOPT_URL, ("http://localhost" + target).c_str());
  curl_easy_setopt(call.get(), CURLOPT_PATH_AS_IS, 1L);
  curl_easy_setopt(call.get(), CURLOPT_NOBODY, method == "HEAD" ? 1L : 0L);
  curl_easy_setopt(call.get(), CURLOPT_HTTPHEADER, lines.get());
  curl_easy_setopt(call.get(), CURLOPT_AWS_SIGV4, ("aws:amz:" + region + ":s3").c_str());
  curl_easy_setopt(call.get(), CURLOPT_USERNAME, credentials.key_id.c_str());
  curl_easy_setopt(call.get(), CURLOPT_PASSWORD, credentials.secret.c_str());
  const std::string head = head_sent_by(call.get());
  std::string_view input = head;
  std::string_view no_body;
  const auto parser = Parser::make(Parser::Kind::request);
  parser->feed(input, no_body);
  if (!parser->has_head())
    return Error(ErrorCode::invalid_argument,
                 "cannot sign: the request is too long, or too many files are open");
  const Headers sent = parser->take_head().headers;
  for (const char* name : {"X-Amz-Date", "Authorization"}) headers.set(name, sent.joined(name));
  return {};
}

}  // namespace allot::edge
