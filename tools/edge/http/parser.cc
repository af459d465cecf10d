#include "edge/http/parser.h"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <boost/version.hpp>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

namespace beast_http = boost::beast::http;

/// Of a head whose lines end in LF, with or without CR. 0 if it is not all there.
std::size_t size_of_head(std::string_view input) {
  for (std::size_t at = 0; (at = input.find('\n', at)) != std::string_view::npos;) {
    if (input.substr(++at).starts_with('\n')) return at + 1;
    if (input.substr(at).starts_with("\r\n")) return at + 2;
  }
  return 0;
}

/// Supplies what some origins leave out and Beast insists on: CRs, and a space after the status.
std::string mend_response_head(std::string_view head) {
  constexpr std::size_t bare_status_line = std::string_view("HTTP/1.1 200").size();
  std::string mended;
  mended.reserve(head.size());
  while (!head.empty()) {
    std::string_view line = head.substr(0, head.find('\n'));
    head.remove_prefix(line.size() + 1);
    if (line.ends_with('\r')) line.remove_suffix(1);
    const bool lacks_space = mended.empty() && line.size() == bare_status_line;
    mended.append(line) += lacks_space ? " \r\n" : "\r\n";
  }
  return mended;
}

template <bool is_request>
class BeastParser final : public Parser, private beast_http::basic_parser<is_request> {
 public:
  explicit BeastParser(bool skip_body) {
    this->header_limit(head_limits.size);
    this->body_limit(boost::none);
    this->skip(skip_body);
  }

  Step feed(std::string_view& input, std::string_view& body) override {
    if (is_request || has_head()) return parse(input, body);
    const std::size_t size = size_of_head(input);
    if (size == 0) return input.size() > head_limits.size ? Step::too_large : Step::needs_more;
    const std::string mended = mend_response_head(input.substr(0, size));
    std::string_view head = mended;
    input.remove_prefix(size);
    const Step step = parse(head, body);
    return step == Step::needs_more ? Step::malformed : step;
  }

  Step parse(std::string_view& input, std::string_view& body) {
    if (input.empty()) return Step::needs_more;
    const bool in_head = !has_head();
    Failure error;
    body_ = {};
    const std::size_t used = this->put(boost::asio::buffer(input.data(), input.size()), error);
    input.remove_prefix(used);
    body = body_;
    if (in_head) head_size_ += used;
    if (error == beast_http::error::header_limit || head_size_ > head_limits.size) {
      return Step::too_large;
    }
    if (error == beast_http::error::need_more) {
      if (input.size() > head_limits.size) return Step::too_large;
      // Beast would wait for ever for a CR LF that this sender does not use.
      return in_head && input.ends_with("\n\n") ? Step::malformed : Step::needs_more;
    }
    return error ? Step::malformed : Step::advanced;
  }

  bool feed_end() override {
    if (!has_head()) return false;
    Failure error;
    this->put_eof(error);
    return !error;
  }

  [[nodiscard]] bool has_head() const override { return this->is_header_done(); }
  [[nodiscard]] bool done() const override { return this->is_done(); }

  Head take_head() override {
    head_.keep_alive = this->keep_alive();
    if (done()) {
      head_.length = 0;
    } else if (const auto length = this->content_length()) {
      head_.length = *length;
    }
    return std::move(head_);
  }

 private:
  static constexpr HeadLimits head_limits = is_request ? request_limits : response_limits;

  using Failure = boost::beast::error_code;
  using Text = boost::beast::string_view;

  void on_request_impl(beast_http::verb /*verb*/, Text method, Text target, int version,
                       Failure& /*error*/) override {
    head_.method = method;
    head_.target = target;
    head_.version = version;
  }

  void on_response_impl(int status, Text /*reason*/, int version, Failure& error) override {
    if (status < 100) error = beast_http::error::bad_status;
    head_.status = status;
    head_.version = version;
  }

  void on_field_impl(beast_http::field /*field*/, Text name, Text value, Failure& error) override {
    if (has_head()) return;  // Trailers are dropped.
    if (++header_count_ > head_limits.headers) error = beast_http::error::header_limit;
    head_.headers.add(name, value);
  }

#if BOOST_VERSION >= 109000
  void on_trailer_field_impl(beast_http::field /*field*/, Text /*name*/, Text /*value*/,
                             Failure& /*error*/) override {}
#endif

  // Beast lets through codings that it does not know, and a length beside them.
  void on_header_impl(Failure& error) override {
    const Headers& headers = head_.headers;
    if (!headers.has("Transfer-Encoding")) return;
    if (!equal_ignoring_case(headers.joined("Transfer-Encoding"), "chunked") ||
        headers.has("Content-Length") || head_.version < 11) {
      error = beast_http::error::bad_transfer_encoding;
    }
  }

  std::size_t on_body_impl(Text bytes, Failure& /*error*/) override {
    body_ = bytes;
    return bytes.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, Text bytes, Failure& error) override {
    return on_body_impl(bytes, error);
  }

  void on_body_init_impl(const boost::optional<std::uint64_t>& /*length*/,
                         Failure& /*error*/) override {}
  void on_chunk_header_impl(std::uint64_t /*size*/, Text /*extensions*/,
                            Failure& /*error*/) override {}
  void on_finish_impl(Failure& /*error*/) override {}

  Head head_;
  std::string_view body_;
  std::size_t head_size_ = 0;
  std::size_t header_count_ = 0;
};

}  // namespace

std::unique_ptr<Parser> Parser::make(Kind kind) {
  if (kind == Kind::request) return std::make_unique<BeastParser<true>>(false);
  return std::make_unique<BeastParser<false>>(kind == Kind::response_to_head);
}

std::string status_line(int status) {
  const auto known = beast_http::int_to_status(static_cast<unsigned>(status));
  std::string line = "HTTP/1.1 " + std::to_string(status) + " ";
  if (known != beast_http::status::unknown) line += beast_http::obsolete_reason(known);
  return line += "\r\n";
}

}  // namespace allot::edge
