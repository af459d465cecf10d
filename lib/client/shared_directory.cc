#include "client/shared_directory.h"

#include "client/placed_read.h"
#include "client/remote_handles.h"

namespace allot::client {
namespace {

using store::Counted;
using store::DirectoryBackend;
using store::LocalDirectory;
using store::ReaderPtr;
using Scope = Removal::Scope;

template <typename Outcome>
bool says_dropped(const Outcome& outcome) {
  if constexpr (requires { outcome.failed(); }) {
    if (!outcome.failed()) return false;
  }
  return !outcome && outcome.error().code() == ErrorCode::dropped;
}

template <typename T>
Error reason_for_none(const Lookup<T>& lookup) {
  return lookup.failed() ? lookup.error() : store::directory_was_dropped();
}

}  // namespace

SharedDirectory::~SharedDirectory() {
  if (known_locally() != nullptr) delete local_.load();
}

LocalDirectory* SharedDirectory::known_locally() const {
  const Local* local = local_.load(std::memory_order_acquire);
  return local != nullptr && !local->home.was_left() ? local->directory.get() : nullptr;
}

Lookup<LocalDirectory*> SharedDirectory::find_in(store::StoreBackend& own, bool creates) {
  Local* before = local_;
  if (LocalDirectory* known = known_locally()) return known;
  if (was_dropped_) return Miss{};
  const Lookup<store::DirectoryBackendPtr> found = own.directory(name_, creates);
  if (!found) return found.failed() ? Lookup<LocalDirectory*>(found.error()) : Miss{};
  auto fresh = std::make_unique<Local>();
  fresh->directory = std::static_pointer_cast<LocalDirectory>(*found);
  if (local_.compare_exchange_strong(before, fresh.get())) static_cast<void>(fresh.release());
  return known_locally();
}

Asked<Lookup<Address>> SharedDirectory::address_at(Attachment& attachment, bool creates) {
  using Found = Asked<Lookup<Address>>;
  const std::uint64_t owner = attachment.welcome.owner;
  if (was_dropped_) return Found::answer(Miss{});
  if (const std::uint64_t known = serial_; known >> 32 == owner)
    return Found::answer(Address{name_, static_cast<std::uint32_t>(known)});
  const auto asked = attachment.ask<&remote::Service::find_directory>({}, name_, creates);
  // Whatever has become of this, the call that it is for was not made.
  if (!asked.outcome) return {asked.fate == Fate::silent ? Fate::silent : Fate::not_done};
  const Lookup<std::uint32_t>& serial = *asked.outcome;
  if (!serial) return Found::answer(serial.failed() ? Lookup<Address>(serial.error()) : Miss{});
  serial_ = owner << 32 | *serial;
  return Found::answer(Address{name_, *serial});
}

Lookup<bool> SharedDirectory::find(bool creates) {
  const auto whether = [](const auto& found) -> Lookup<bool> {
    if (found) return true;
    return found.failed() ? Lookup<bool>(found.error()) : Miss{};
  };
  return link().run<Lookup<bool>>(
      creates ? Effect::repeatable : Effect::none, {},
      [&](store::StoreBackend& own) { return whether(find_in(own, creates)); },
      [&](const std::shared_ptr<Attachment>& attachment) -> Asked<Lookup<bool>> {
        const auto asked = address_at(*attachment, creates);
        return {asked.fate, asked.outcome ? std::optional(whether(*asked.outcome)) : std::nullopt};
      });
}

template <typename Outcome, typename Locally, typename Remotely>
Outcome SharedDirectory::run(Effect effect, Removal if_it_fails, Locally locally,
                             Remotely remotely) {
  return util::without_exceptions<Outcome>([&] {
    Link& present = link();
    if (LocalDirectory* known = present.local() != nullptr ? known_locally() : nullptr)
      return locally(*known);
    if_it_fails.directory = name_;
    return present.run<Outcome>(
        effect, if_it_fails,
        [&](store::StoreBackend& own) {
          const Lookup<LocalDirectory*> found = find_in(own);
          return found ? locally(**found) : Outcome(reason_for_none(found));
        },
        [&](const std::shared_ptr<Attachment>& attachment) -> Asked<Outcome> {
          const Asked<Lookup<Address>> address = address_at(*attachment);
          if (!address.outcome) return {address.fate};
          if (!*address.outcome) return Asked<Outcome>::answer(reason_for_none(*address.outcome));
          Asked<Outcome> asked = remotely(attachment, **address.outcome);
          if (asked.outcome && says_dropped(*asked.outcome)) was_dropped_ = true;
          return asked;
        });
  });
}

template <auto Method>
OutcomeOf<Method> SharedDirectory::call(Removal about, const auto&... arguments) {
  return run<OutcomeOf<Method>>(
      remote::CallOf<Method>::effect, about,
      [&](LocalDirectory& own) { return (own.*Method)(arguments...); },
      [&](const std::shared_ptr<Attachment>& attachment, Address address) {
        RemoteHandles handles(*this, attachment, about.key);
        return attachment->ask_making<Method>(&handles, address, arguments...);
      });
}

store::Target SharedDirectory::target(std::string_view key) {
  util::if_memory_allows([&] {
    if (store::StoreBackend* own = link().local()) (void)find_in(*own);
  });
  LocalDirectory* known = known_locally();
  return known != nullptr ? known->target(key) : store::Target{.key = key};
}

Lookup<Object> SharedDirectory::get(std::string_view key, Range range, char* into,
                                    Counted counted) {
  return run<Lookup<Object>>(
      Effect::get, {}, [&](LocalDirectory& own) { return own.get(key, range, into, counted); },
      [&](const std::shared_ptr<Attachment>& attachment, Address address) {
        const auto locate = [&](Range some, Counted counts) {
          return attachment->ask<&LocalDirectory::locate>(address, key, some, counts);
        };
        return finish_read(*attachment, locate(range, counted), range, into, std::ref(locate));
      });
}

Lookup<ReaderPtr> SharedDirectory::open(std::string_view key, Counted counted) {
  return call<&DirectoryBackend::open>({.key = key}, key, counted);
}

Lookup<ReaderPtr> SharedDirectory::declare(std::string_view key, std::uint64_t size,
                                           const PutOptions& options) {
  return call<&DirectoryBackend::declare>({.key = key}, key, size, options);
}

Lookup<ReaderPtr> SharedDirectory::attach(std::string_view key, const Source& source,
                                          const PutOptions& options, store::Attaching how) {
  how.may_declare = how.may_declare && !store_->only_reads();
  return call<&DirectoryBackend::attach>({.key = key}, key, source, options, how);
}

Result<store::LoadPtr> SharedDirectory::join_load(std::string_view key,
                                                  const std::optional<Source>& origin,
                                                  store::PartRange parts) {
  return call<&DirectoryBackend::join_load>({.key = key}, key, origin, parts);
}

PutResult SharedDirectory::put(std::string_view key, const store::Value& value,
                               const PutOptions& options, store::Condition condition) {
  while (true) {
    PutResult result = call<&DirectoryBackend::put>({.key = key}, key, value, options, condition);
    // The owner could not look at the condition again, since it does not keep a large value.
    if (condition.kind == store::Condition::Kind::none || !result.declined() ||
        result.reason() != Declined::superseded)
      return result;
  }
}

Result<store::WriterPtr> SharedDirectory::write(std::string_view key,
                                                std::optional<std::uint64_t> size,
                                                const PutOptions& options) {
  return call<&DirectoryBackend::write>({.key = key}, key, size, options);
}

PutResult SharedDirectory::extend(std::string_view key,
                                  std::optional<std::chrono::milliseconds> ttl) {
  return call<&DirectoryBackend::extend>({.key = key}, key, ttl);
}

Result<bool> SharedDirectory::remove(std::string_view key,
                                     std::optional<std::uint64_t> if_version) {
  return call<&DirectoryBackend::remove>({.key = key}, key, if_version);
}

Result<std::uint64_t> SharedDirectory::remove_prefix(std::string_view prefix) {
  return call<&DirectoryBackend::remove_prefix>({.key = prefix, .scope = Scope::prefix}, prefix);
}

Status SharedDirectory::purge() {
  return call<&DirectoryBackend::purge>({.scope = Scope::directory});
}

Status SharedDirectory::drop() {
  Status dropped = call<&DirectoryBackend::drop>({.scope = Scope::directory});
  if (dropped) was_dropped_ = true;
  return dropped;
}

Result<bool> SharedDirectory::evict(std::string_view key) {
  return call<&DirectoryBackend::evict>({}, key);
}

Status SharedDirectory::announce(std::string_view key, std::uint64_t size) {
  return call<&DirectoryBackend::announce>({}, key, size);
}

Status SharedDirectory::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) {
  return call<&DirectoryBackend::forgo>({}, key, size, options);
}

Result<bool> SharedDirectory::refresh(std::string_view key, std::uint32_t prior_requests) {
  return call<&DirectoryBackend::refresh>({}, key, prior_requests);
}

Result<std::uint64_t> SharedDirectory::prefetch(std::string_view key, Range range) {
  return call<&DirectoryBackend::prefetch>({}, key, range);
}

Status SharedDirectory::release(std::string_view key, Range range) {
  return call<&DirectoryBackend::release>({}, key, range);
}

Result<store::Worth> SharedDirectory::appraisal() {
  return run<Result<store::Worth>>(
      Effect::none, {}, [](LocalDirectory& own) { return own.appraisal(); },
      [&](const std::shared_ptr<Attachment>& attachment,
          Address address) -> Asked<Result<store::Worth>> {
        const auto asked = attachment->ask<&LocalDirectory::appraise>(address, Prospect());
        if (!asked.outcome) return {asked.fate};
        if (!*asked.outcome) return {asked.fate, asked.outcome->error()};
        return {asked.fate, store::Worth([self = shared_from_this()](const Prospect& prospect) {
                  const Result<double> worth = self->call<&LocalDirectory::appraise>({}, prospect);
                  return worth ? *worth : 0;
                })};
      });
}

Result<store::Page> SharedDirectory::list(std::uint64_t cursor, std::uint64_t limit,
                                          std::string_view prefix, bool with_details) {
  // No key starts with a longer one either.
  return call<&DirectoryBackend::list>({}, cursor, limit,
                                       prefix.substr(0, limits::max_key_size + 1), with_details);
}

Result<DirectoryStats> SharedDirectory::stats() { return call<&DirectoryBackend::stats>({}); }
Result<DirectorySettings> SharedDirectory::settings() {
  return call<&DirectoryBackend::settings>({});
}
Status SharedDirectory::configure(const DirectorySettings& settings) {
  return call<&DirectoryBackend::configure>({}, settings);
}

}  // namespace allot::client
