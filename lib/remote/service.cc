#include "remote/service.h"

#include <tuple>

#include "local/local_load.h"
#include "remote/calls.h"
#include "remote/replies.h"
#include "util/errors.h"

namespace allot::remote {
namespace {

using store::LocalDirectory;
using store::LocalLoad;

Error only_reads_error() { return {ErrorCode::read_only, "the store was opened read-only"}; }

Error handle_has_ended() {
  return {ErrorCode::closed,
          "the store's owner has ended this handle, since this process was stopped for too long; "
          "open it again"};
}

}  // namespace

Status Service::turn_to(Address address) {
  const auto is_meant = [&] {
    return address.number == 0 || address.number == directory_->serial();
  };
  if (directory_ && directory_->name() == address.directory && is_meant() &&
      !directory_->is_dropped())
    return {};
  const Lookup<store::DirectoryBackendPtr> found = store_.directory(address.directory, false);
  if (found.failed()) return found.error();
  if (found) directory_ = std::static_pointer_cast<LocalDirectory>(*found);
  return found && is_meant() ? Status() : store::directory_was_dropped();
}

template <typename Class, typename Outcome, typename Work>
Outcome Service::on(Address address, Work work) {
  if constexpr (std::is_same_v<Class, Service>) {
    return work(*this);
  } else if constexpr (std::is_same_v<Class, store::StoreBackend>) {
    return work(store_);
  } else if constexpr (std::is_base_of_v<store::DirectoryBackend, Class>) {
    ALLOT_TRY(turn_to(address));
    return work(*directory_);
  } else {
    const std::shared_ptr<Session::Handle> handle = session_.find(address.number);
    if (!handle) return handle_has_ended();
    if constexpr (std::is_base_of_v<store::ReaderBackend, Class>) {
      if (handle->reader) return work(static_cast<store::LocalReader&>(*handle->reader));
    } else if constexpr (std::is_same_v<Class, store::WriterBackend>) {
      if (const std::lock_guard lock(handle->mutex); handle->writer) return work(*handle->writer);
    } else {
      if (const std::lock_guard lock(handle->mutex); handle->load)
        return work(static_cast<LocalLoad&>(*handle->load));
    }
    return Error(ErrorCode::invalid_argument, "the handle is of another kind");
  }
}

template <typename Class, typename Outcome, typename... Parameters>
bool Service::run(Outcome (Class::*method)(Parameters...), Effect effect, Address address,
                  Decoder& in) {
  std::tuple<std::decay_t<Parameters>...> arguments;
  std::apply([&](auto&... each) { in(each...); }, arguments);
  // More fields would ask for something that this release does not do.
  if (!in.good() || in.has_more()) return refuse("the request is malformed");
  if constexpr ((std::is_same_v<Parameters, const store::Value&> || ...)) {
    const std::uint64_t size = channel_.body_left();
    const std::optional<std::string_view> first = channel_.read_piece();
    if (!first) return false;
    std::get<store::Value>(arguments) = {*first, size, this};
  }
  auto outcome = util::without_exceptions<Outcome>([&]() -> Outcome {
    if (only_reads_ && effect >= Effect::repeatable) return only_reads_error();
    return on<Class, Outcome>(address, [&](Class& target) {
      return std::apply([&](auto&... each) { return (target.*method)(each...); }, arguments);
    });
  });
  if (channel_.is_silent()) return false;
  ReplyWriter(channel_, session_).send(std::move(outcome));
  return true;
}

bool Service::answer() {
  Decoder in(channel_.head());
  std::uint8_t number = 0;
  Address address;
  if (!in(number, address) || channel_.body_left() > limits::max_object_size)
    return refuse("the request is malformed");
  bool goes_on = true;
  if (!Calls::with(number,
                   [&](auto call) { goes_on = run(call.method, call.effect, address, in); })) {
    ReplyWriter(channel_, session_)
        .send(Status(Error(ErrorCode::unsupported_format,
                           "the store's owner is of release " ALLOT_VERSION
                           ", which does not have this call")));
  }
  return goes_on;
}

bool Service::refuse(const char* why) {
  ReplyWriter(channel_, session_).send(Status(Error(ErrorCode::invalid_argument, why)));
  return false;
}

Lookup<std::uint32_t> Service::find_directory(std::string_view name, bool creates) {
  const Lookup<store::DirectoryBackendPtr> found = store_.directory(name, creates && !only_reads_);
  if (found) return static_cast<LocalDirectory&>(**found).serial();
  if (found.failed()) return found.error();
  return creates ? Lookup<std::uint32_t>(only_reads_error()) : Miss{};
}

Status Service::end_handle(std::uint64_t number) {
  session_.end(number);
  return {};
}

Result<std::optional<Lookup<Object>>> Service::await_load(std::uint64_t number) {
  using Waited = std::optional<Lookup<Object>>;
  return on<LocalLoad, Result<Waited>>({.number = number}, [](LocalLoad& load) {
    Waited outcome = load.wait();
    // The client then finds it in the store, or else loads it for itself.
    if (outcome && *outcome && (*outcome)->bytes().size() > largest_body) outcome = Miss{};
    return outcome;
  });
}

Result<bool> Service::is_load_awaited(std::uint64_t number) {
  return on<LocalLoad, Result<bool>>({.number = number},
                                     [](LocalLoad& load) { return load.is_awaited(); });
}

Status Service::share_load(std::uint64_t number, const store::Value& bytes,
                           std::string_view metadata, const ObjectInfo& info) {
  if (bytes.size > largest_body)
    return Error(ErrorCode::limit, "the value is over the limit of 32 MiB for sharing");
  Result<Loan> loan = session_.borrow(bytes.size + metadata.size());
  if (!loan) return loan.error();
  const auto kept = std::make_shared<std::pair<Loan, std::string>>(std::move(*loan), metadata);
  std::string& all = kept->second;
  all.reserve(metadata.size() + bytes.size);
  const PutResult received =
      bytes.for_each_piece([&](std::uint64_t /*offset*/, std::string_view piece) {
        all += piece;
        return PutResult();
      });
  if (!received) return received.error();
  return on<LocalLoad, Status>({.number = number}, [&](LocalLoad& load) {
    const std::string_view both = all;
    load.end(Object(kept, both.substr(metadata.size()), both.substr(0, metadata.size()), info),
             false);
    return Status();
  });
}

Status Service::fail_load(std::uint64_t number, ErrorCode code, std::string_view why) {
  return on<LocalLoad, Status>({.number = number}, [&](LocalLoad& load) {
    load.end(Error(code, std::string(why)), false);
    return Status();
  });
}

}  // namespace allot::remote
