#include "local/local_load.h"

#include "objects/settings.h"
#include "util/errors.h"

namespace allot::store {
namespace {

// A caller may have other things to look after, such as a request to stop.
constexpr std::chrono::milliseconds longest_wait{50};

}  // namespace

LocalLoad::LocalLoad(std::shared_ptr<Gateway> gateway, OpenDirectory& directory,
                     std::string_view key, const std::optional<Source>& origin, PartRange wanted)
    : gateway_(std::move(gateway)),
      directory_(directory.shared()),
      key_(key),
      version_(origin ? origin->version : "") {
  const Watch::Origin loaded = origin ? Watch::Origin({version_, origin->size}) : std::nullopt;
  const Locked locked(directory);
  for (auto [at, end] = directory.watches.equal_range(key); at != end; ++at) {
    Watch& other = at->second;
    if (other.origin != loaded || other.parts.end <= wanted.first) continue;
    if (other.parts.first <= wanted.first) {
      other.is_awaited = true;
      parts = other.parts;
      result_ = other.result;
      is_outdated_ = other.superseded && !origin;
      return;
    }
    wanted.end = std::min(wanted.end, other.parts.first);
  }
  watching_.emplace(locked, directory, key_, Watch{loaded, wanted, result_});
  parts = wanted;
  is_own = true;
}

PutResult LocalLoad::put(const Value& value, const PutOptions& options) {
  return gateway_->call<PutResult>(Intent::write, [&]() -> PutResult {
    if (!watching_) return Declined::superseded;
    ALLOT_TRY(check_object_size(value.size));
    ALLOT_TRY(check_put_options(options));
    return gateway_->writes(*directory_).put(key_, value, options, watching_->watch());
  });
}

void LocalLoad::end(const Lookup<Object>& outcome, bool /*is_stored*/) {
  if (!watching_) return;
  watching_.reset();
  promise_.set_value(util::without_exceptions<Lookup<Object>>([&] { return outcome; }));
}

bool LocalLoad::is_awaited() const {
  const Locked locked(*directory_);
  return watching_ && watching_->watch()->is_awaited;
}

std::optional<Lookup<Object>> LocalLoad::wait() {
  if (result_.wait_for(longest_wait) != std::future_status::ready) return std::nullopt;
  if (is_outdated_) return Miss{};
  return util::without_exceptions<Lookup<Object>>([&] { return result_.get(); });
}

}  // namespace allot::store
