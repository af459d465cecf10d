// The bytes of one version of a response, from wherever they can be had.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "edge/cache/context.h"
#include "edge/cache/fetcher.h"

struct XXH3_state_s;

namespace allot::edge {

/// It takes them from a running fetch, from the store, or by fetching what is missing. Parts of
/// two versions are never joined: a new fetch must show the same strong validator or, where
/// there is none, repeat the very bytes that were given out already.
class BodyReader {
 public:
  /// Gives the pattern for any fetch that it needs.
  using MakeOrder = std::function<FetchOrder()>;

  BodyReader(Context& context, MakeOrder make_order, const Copy& copy, std::optional<Reader> reader,
             std::unique_ptr<Subscription> subscription, Span span);
  ~BodyReader();

  [[nodiscard]] std::uint64_t offset() const { return offset_; }

  /// The next bytes; none at the end. After object_changed, the old version is gone.
  Task<Result<Piece>> read() { return next_piece(false); }
  /// Likewise, but with none as soon as a source has answered for this version.
  Task<Result<Piece>> read_first() { return next_piece(true); }
  /// Whether the last piece came from the store, so that its end can be given back.
  [[nodiscard]] bool can_unread() const { return from_store_ && !digest_; }
  void unread(std::uint64_t bytes) { offset_ -= bytes; }
  /// Goes on with the first of the spans that are left, of a copy that is resumable or all held.
  void seek(std::span<const Span> left);
  /// Passes over what the store holds from here on, unless a fetch is bringing it in.
  void skip_held();

 private:
  struct FreeDigest {
    void operator()(XXH3_state_s* state) const;
  };
  /// A fetch for later spans. It has no subscription until it is started.
  struct Ahead {
    Span parts;
    std::unique_ptr<Subscription> subscription{};
  };
  using Digest = std::unique_ptr<XXH3_state_s, FreeDigest>;

  static Digest make_digest();
  [[nodiscard]] std::uint64_t held() const;
  Task<Result<Piece>> next_piece(bool until_sure);
  Piece give(Piece piece);
  Task<std::optional<Piece>> read_store(std::uint64_t held_bytes);
  Error give_up(const Status& last_failure);
  [[nodiscard]] FetchOrder order_for(Span parts) const;
  void fetch_parts(std::uint64_t from, bool shared);
  void fetch_ahead(std::span<const Span> left);
  Task<Status> fetch_rest(bool shared);
  Task<Status> replay();
  Task<Status> check_replayed_bytes();

  Context& context_;
  MakeOrder make_order_;
  const Copy& copy_;
  std::optional<Reader> reader_;
  std::unique_ptr<Subscription> subscription_;
  /// In the order in which they are needed.
  std::optional<std::vector<Ahead>> ahead_;
  /// Of the bytes given out, if a later fetch would have nothing else to go by.
  Digest digest_;
  std::uint64_t begin_;
  std::uint64_t end_;
  std::uint64_t offset_;
  bool from_store_ = false;
  bool may_ask_peers_ = true;
};

}  // namespace allot::edge
