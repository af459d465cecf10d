// A load in an engine of this process. It is a watch in its directory, where others find it.
#pragma once

#include <future>
#include <string>

#include "backend/backend.h"
#include "request/gateway.h"

namespace allot::store {

class LocalLoad final : public Load {
 public:
  LocalLoad(std::shared_ptr<Gateway> gateway, OpenDirectory& directory, std::string_view key,
            const std::optional<Source>& origin, PartRange wanted);
  LocalLoad(LocalLoad&&) = delete;
  ~LocalLoad() override { end(Miss{}, false); }

  PutResult put(const Value& value, const PutOptions& options) override;
  void end(const Lookup<Object>& outcome, bool is_stored) override;
  std::optional<Lookup<Object>> wait() override;
  /// Whether it is its caller's own, and another waits for it.
  [[nodiscard]] bool is_awaited() const;

 private:
  const std::shared_ptr<Gateway> gateway_;
  const std::shared_ptr<OpenDirectory> directory_;
  /// The watch points into these two.
  const std::string key_;
  const std::string version_;
  std::promise<Lookup<Object>> promise_;
  std::shared_future<Lookup<Object>> result_ = promise_.get_future().share();
  /// Until its own caller has ended it.
  std::optional<Watching> watching_;
  /// It was overtaken before this caller came, and may have fetched what was since replaced.
  bool is_outdated_ = false;
};

}  // namespace allot::store
