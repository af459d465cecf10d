#include "edge/http/client.h"

#include <curl/curl.h>

#include <array>
#include <exception>
#include <memory>
#include <mutex>
#include <vector>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

using CurlMulti = std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)>;

/// One call, on a multi handle that keeps the connections of earlier ones.
class CurlCall {
 public:
  CurlCall(const Call& call, CURLM* multi) : call_(call), multi_(multi) {
    configure();
    curl_multi_add_handle(multi_, easy_);
  }
  CurlCall(const CurlCall&) = delete;
  CurlCall& operator=(const CurlCall&) = delete;
  ~CurlCall() {
    curl_multi_remove_handle(multi_, easy_);
    curl_easy_cleanup(easy_);
    curl_slist_free_all(lines_);
  }

  Result<Response> run() {
    constexpr int poll_milliseconds = 50;
    for (int running = 0; curl_multi_perform(multi_, &running) == CURLM_OK && running > 0;) {
      if (call_.cancelled && call_.cancelled()) return failure(ErrorCode::cancelled, "cancelled");
      if (Clock::now() > deadline_) return failure(ErrorCode::io, "timed out");
      curl_multi_poll(multi_, nullptr, 0, poll_milliseconds, nullptr);
    }
    if (thrown_) std::rethrow_exception(thrown_);
    int left = 0;
    const CURLMsg* done = curl_multi_info_read(multi_, &left);
    const CURLcode code = done != nullptr ? done->data.result : CURLE_FAILED_INIT;
    if (too_long_) return failure(ErrorCode::limit, "the answer is too long");
    if (code != CURLE_OK && !hung_up_) return failure(ErrorCode::io, reason_for(code));
    long status = 0;
    curl_easy_getinfo(easy_, CURLINFO_RESPONSE_CODE, &status);
    response_.status = static_cast<int>(status);
    for (curl_header* header = nullptr;
         (header = curl_easy_nextheader(easy_, CURLH_HEADER, -1, header)) != nullptr;) {
      response_.headers.add(header->name, trim(header->value));
    }
    return std::move(response_);
  }

 private:
  using Clock = std::chrono::steady_clock;

  void configure() {
    curl_easy_setopt(easy_, CURLOPT_URL, call_.url.c_str());
    curl_easy_setopt(easy_, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy_, CURLOPT_PROXY, "");
    curl_easy_setopt(easy_, CURLOPT_NOSIGNAL, 1L);
    // Otherwise a call that is given up still waits for its resolver.
    curl_easy_setopt(easy_, CURLOPT_QUICK_EXIT, 1L);
    // Otherwise a CA file that has changed is not read for a day.
    curl_easy_setopt(easy_, CURLOPT_CA_CACHE_TIMEOUT, 0L);
    curl_easy_setopt(easy_, CURLOPT_WRITEFUNCTION, &CurlCall::on_bytes);
    curl_easy_setopt(easy_, CURLOPT_WRITEDATA, this);
    curl_easy_setopt(easy_, CURLOPT_CUSTOMREQUEST, call_.method.c_str());
    curl_easy_setopt(easy_, CURLOPT_ERRORBUFFER, reason_.data());
    if (!call_.ca_file.empty()) {
      curl_easy_setopt(easy_, CURLOPT_CAINFO, call_.ca_file.c_str());
      curl_easy_setopt(easy_, CURLOPT_CAPATH, nullptr);
    }
    if (!call_.certificate_file.empty()) {
      curl_easy_setopt(easy_, CURLOPT_SSLCERT, call_.certificate_file.c_str());
      curl_easy_setopt(easy_, CURLOPT_SSLKEY, call_.key_file.c_str());
    }
    if (call_.method == "HEAD") {
      curl_easy_setopt(easy_, CURLOPT_NOBODY, 1L);
    } else if (call_.method != "GET") {
      curl_easy_setopt(easy_, CURLOPT_POSTFIELDSIZE_LARGE,
                       static_cast<curl_off_t>(call_.body.size()));
      curl_easy_setopt(easy_, CURLOPT_POSTFIELDS, call_.body.data());
    }
    lines_ = curl_slist_append(lines_, "Expect:");
    for (const Header& header : call_.headers) {
      std::string line;
      Headers{header}.write_to(line);
      lines_ = curl_slist_append(lines_, std::string(trim(line)).c_str());
    }
    curl_easy_setopt(easy_, CURLOPT_HTTPHEADER, lines_);
  }

  static std::size_t on_bytes(char* data, std::size_t /*one*/, std::size_t size, void* self) {
    auto& call = *static_cast<CurlCall*>(self);
    try {
      return call.take({data, size}) ? size : 0;
    } catch (...) {  // It must not pass through libcurl.
      call.thrown_ = std::current_exception();
      return 0;
    }
  }

  bool take(std::string_view bytes) {
    if (call_.on_body) {
      hung_up_ = !call_.on_body(bytes);
      deadline_ = Clock::now() + call_.timeout;
      return !hung_up_;
    }
    too_long_ = response_.body.size() + bytes.size() > call_.max_body;
    if (!too_long_) response_.body += bytes;
    return !too_long_;
  }

  // Only TLS needs the detail. That of other failures has a time in it, and would never repeat.
  [[nodiscard]] std::string_view reason_for(CURLcode code) const {
    const std::string_view detail = reason_.data();
    const bool is_of_tls = detail.find("SSL") != std::string_view::npos ||
                           detail.find("certificate") != std::string_view::npos;
    return is_of_tls ? detail : curl_easy_strerror(code);
  }

  [[nodiscard]] Error failure(ErrorCode code, std::string_view why) const {
    return {code, call_.url + ": " + std::string(why)};
  }

  const Call& call_;
  CURLM* multi_;
  CURL* easy_ = curl_easy_init();
  curl_slist* lines_ = nullptr;
  Clock::time_point deadline_ = Clock::now() + call_.timeout;
  Response response_;
  std::array<char, CURL_ERROR_SIZE> reason_{};
  std::exception_ptr thrown_;
  bool too_long_ = false;
  bool hung_up_ = false;
};

class CurlClient final : public HttpClient {
 public:
  CurlClient() { curl_global_init(CURL_GLOBAL_DEFAULT); }

  Result<Response> send(const Call& call) override {
    CurlMulti multi = borrow();
    Result<Response> response = CurlCall(call, multi.get()).run();
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(multi));
    return response;
  }

 private:
  CurlMulti borrow() {
    const std::lock_guard lock(mutex_);
    if (idle_.empty()) {
      constexpr long kept_connections = 16;
      idle_.emplace_back(curl_multi_init(), &curl_multi_cleanup);
      curl_multi_setopt(idle_.back().get(), CURLMOPT_MAXCONNECTS, kept_connections);
    }
    CurlMulti multi = std::move(idle_.back());
    idle_.pop_back();
    return multi;
  }

  std::mutex mutex_;
  std::vector<CurlMulti> idle_;
};

}  // namespace

std::unique_ptr<HttpClient> make_http_client() { return std::make_unique<CurlClient>(); }

}  // namespace allot::edge
