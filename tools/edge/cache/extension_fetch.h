// Node::fetch.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>

#include <atomic>
#include "edge/cache/retrieval.h"
#include "edge/node.h"

namespace allot::edge {

/// A fetch for an extension. It runs on a loop, a step at a time, while the extension's own thread
/// follows it. That thread can give up at any moment; the loop's side then ends by itself.
class ExtensionFetch {
 public:
  ExtensionFetch(Location location, FetchOptions options)
      : location_(std::move(location)), options_(std::move(options)) {}

  static void start(Context& context, const std::shared_ptr<ExtensionFetch>& self);
  /// Blocks, and calls FetchOptions::progress. It gives up once the node is `stopping`.
  Result<Fetched> follow(Log& log, const std::atomic<bool>& stopping);

 private:
  static Task<> run(Context& context, std::shared_ptr<ExtensionFetch> self);
  void finish(Result<Fetched> result);
  Task<Result<Fetched>> attempt(Context& context);
  Task<Status> read_through(Context& context, BodyReader& body, Fetched& fetched);
  /// Waits until the follower has seen them. False if it has given up.
  Task<bool> report(Loop& loop, std::uint64_t bytes);

  const Location location_;
  const FetchOptions options_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t unreported_bytes_ = 0;
  /// Set while the loop's side waits for the follower.
  std::shared_ptr<Wakeup> reporter_;
  std::optional<Result<Fetched>> result_;
  bool given_up_ = false;
};

}  // namespace allot::edge
