// Finds the response for one GET: in the store, in a running fetch, or at an origin.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "edge/cache/body_reader.h"
#include "edge/cache/context.h"
#include "edge/cache/fetcher.h"
#include "edge/rules/cache_control.h"

namespace allot::edge {

struct Demand {
  const Request& request;
  const Location& location;
  std::shared_ptr<const Settings> settings;
  std::optional<ByteRange> range{};
  bool pass_host = false;
  bool ignore_reload = false;
  /// For an extension, not a client: it is no request to the hit table, and stale will not do.
  bool background = false;
  bool pin = false;
  std::uint32_t prior_requests = 0;
};

class Retrieval {
 public:
  Retrieval(Context& context, Demand demand);

  /// Looks in the store. True if what it finds can be used without asking the origin.
  Task<bool> look_up();
  /// After a look_up that said false. A stale copy stands in for a failure where it may.
  Task<Status> fetch();

  /// Whether the store has any copy of the variant, fresh or not.
  [[nodiscard]] bool found_copy() const { return copy_.has_value(); }
  [[nodiscard]] const CacheControl& control() const { return control_; }

  // These are for after a success.
  [[nodiscard]] const Copy& copy() const { return *copy_; }
  /// Whether it is in the store or on its way there.
  [[nodiscard]] bool is_stored() const { return copy_->version || answer_->storing; }
  /// Whether a body that is opened can go on to other spans.
  [[nodiscard]] bool can_seek() const;
  /// Whether the origin refused a request that the node had changed, so that the client's own may
  /// do better.
  [[nodiscard]] bool was_refused() const;
  /// See OriginResponse::interim.
  [[nodiscard]] std::string_view interim() const;
  /// Once, at the first of the spans that will be read. It must not outlive the retrieval.
  BodyReader& open_body(std::span<const Span> spans);
  [[nodiscard]] Outcome outcome() const { return outcome_; }
  /// The entry's header lines, with Age, Cache-Status (RFC 9211) and this client's cookies.
  void write_header_lines(std::string& out, std::string_view entry_lines) const;

 private:
  Task<bool> open(const std::string& key);
  /// For when a fetch has ended since the first look. It is no second request to the hit table.
  Task<bool> look_again();
  /// Leaves the variant's key in the order, found or not.
  Task<bool> open_variant();
  const Headers& origin_headers();
  bool is_suitable(const Entry& entry);
  [[nodiscard]] bool is_permitted(const Entry& entry) const;
  /// After a soft purge it does, with its lifetime cut short.
  bool survives_purges(Entry& entry) const;
  void prepare_order();
  void refresh_behind();
  bool may_follow(const Answer& answer);
  Task<> adopt_answer();
  bool fall_back_on_stale(int status);
  [[nodiscard]] bool holds_all() const;

  Context& context_;
  const Demand demand_;
  const CacheControl control_;
  /// Filled in only once a fetch is needed, which spares hits the work.
  FetchOrder order_;
  bool order_prepared_ = false;
  bool headers_prepared_ = false;
  std::uint32_t removals_before_look_ = 0;
  bool looking_again_ = false;

  std::optional<Copy> copy_;
  std::optional<Reader> reader_;
  std::unique_ptr<Subscription> subscription_;
  std::shared_ptr<const Answer> answer_;
  std::optional<BodyReader> body_;

  Outcome outcome_ = Outcome::miss;
  /// Why the request went on to the origin; empty if it did not.
  std::string_view forward_reason_;
  int forward_status_ = 0;
  bool collapsed_ = false;
};

}  // namespace allot::edge
