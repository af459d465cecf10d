#include "api/loads.h"
#include "objects/settings.h"
#include "util/errors.h"

namespace allot::store {
namespace {

class LoneLoad final : public Load {
 public:
  explicit LoneLoad(PartRange wanted) {
    is_own = true;
    parts = wanted;
  }
  PutResult put(const Value& /*value*/, const PutOptions& /*options*/) override {
    return Declined::superseded;
  }
  void end(const Lookup<Object>& /*outcome*/, bool /*is_stored*/) override {}
  std::optional<Lookup<Object>> wait() override { return Miss{}; }
};

Object loaded_object(std::chrono::milliseconds now, std::string value, const PutOptions& options) {
  const auto owner =
      std::make_shared<std::pair<std::string, std::string>>(std::move(value), options.metadata);
  return {owner,
          owner->first,
          owner->second,
          {.size = owner->first.size(),
           .updated = Time(std::chrono::floor<std::chrono::seconds>(now))}};
}

}  // namespace

LoadPtr join_load(DirectoryBackend& directory, std::string_view key,
                  const std::optional<Source>& origin, PartRange parts) {
  Result<LoadPtr> joined = directory.join_load(key, origin, parts);
  if (joined) return std::move(*joined);
  if (joined.error().code() == ErrorCode::out_of_memory) throw std::bad_alloc();
  return std::make_unique<LoneLoad>(parts);
}

Lookup<Object> await_load(Load& load, const KeepWaiting& keep_waiting) {
  do {
    if (std::optional<Lookup<Object>> outcome = load.wait()) return std::move(*outcome);
  } while (!keep_waiting || keep_waiting());
  return Error(ErrorCode::cancelled, "the wait for another's load was given up");
}

Result<Object> get_or_load(DirectoryBackend& directory, std::string_view key,
                           const std::function<Result<std::string>()>& load,
                           const PutOptions& options) {
  ALLOT_TRY(check_put_options(options));
  Lookup<Object> found = directory.get(key, {}, nullptr, Counted::yes);
  while (found.missed()) {
    const LoadPtr joined = join_load(directory, key, std::nullopt, {0, 1});
    if (!joined->is_own) found = await_load(*joined);
    // Even for its own: another may have ended between the miss and now.
    if (found.missed()) found = directory.get(key, {}, nullptr, Counted::no);
    if (!found.missed() || !joined->is_own) continue;

    Result<std::string> value = run_loader(*joined, load);
    if (!value) return value.error();
    found = loaded_object(directory.now(), std::move(*value), options);
    // The caller has its value whether or not the store takes it.
    joined->end(found, static_cast<bool>(joined->put({found->bytes()}, options)));
  }
  return found ? Result<Object>(std::move(*found)) : found.error();
}

}  // namespace allot::store
