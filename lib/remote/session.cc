#include "remote/session.h"

#include "objects/settings.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::remote {
namespace {

using Outcome = Reply::Outcome;

Reply reply_for(const Status& status) { return status ? Reply() : failure(status.error()); }

Reply reply_for(const PutResult& result) {
  if (result.declined()) return {.outcome = Outcome::declined, .reason = result.reason()};
  return result ? Reply() : failure(result.error());
}

template <typename Count>
Reply reply_for_removal(const Result<Count>& removed) {
  if (!removed) return failure(removed.error());
  return {.outcome = *removed ? Outcome::done : Outcome::no_object, .number = *removed};
}

// So that a request which is refused creates no directory.
Status check_request(const Request& request) {
  if (request.verb == Verb::configure) return store::check_settings(request.settings);
  Status checked = store::check_key(request.key);
  if (checked) checked = store::check_object_size(request.number.value_or(0));
  return checked ? store::check_put_options(request.options) : checked;
}

Lookup<Directory> directory_for(const Store& store, const Request& request) {
  if (request.verb != Verb::put && request.verb != Verb::begin && request.verb != Verb::configure)
    return store.find_directory(request.directory);
  ALLOT_TRY(check_request(request));
  Result<Directory> directory = store.directory(request.directory);
  return directory ? Lookup<Directory>(*directory) : directory.error();
}

}  // namespace

Reply Session::perform(const Request& request) {
  const std::uint64_t number = request.number.value_or(0);
  switch (request.verb) {
    case Verb::greet:
      return {};
    case Verb::flush:
      return reply_for(store_.flush());
    case Verb::resize:
      return reply_for(store_.resize(number));
    case Verb::set_write_budget:
      return reply_for(store_.set_write_budget(number));
    case Verb::set_ram_tier:
      return reply_for(store_.set_ram_tier(number));
    case Verb::prometheus: {
      Result<std::string> text = store_.prometheus(number);
      return text ? Reply{.text = std::move(*text)} : failure(text.error());
    }
    case Verb::totals:
    case Verb::stats:
      return describe(request.verb);
    case Verb::append:
    case Verb::commit:
      return stream(request);
    case Verb::put:
    case Verb::begin:
    case Verb::remove:
    case Verb::remove_prefix:
    case Verb::purge:
    case Verb::drop:
    case Verb::settings:
    case Verb::configure:
      return in_directory(request);
  }
  return failure({ErrorCode::invalid_argument,
                  "the running store does not know this request; it may be of an older release"});
}

Reply Session::describe(Verb verb) const {
  Reply reply{.stats = verb == Verb::stats ? store_.stats() : store_.totals(),
              .ram = store_.ram_use()};
  if (verb == Verb::stats) {
    reply.allocation = store_.allocation();
    reply.extents = store_.owned_extents();
  }
  return reply.stats.capacity > 0 ? std::move(reply) : failure(util::out_of_memory());
}

Reply Session::stream(const Request& request) {
  if (!writer_) return failure({ErrorCode::invalid_argument, "no put has begun"});
  const PutResult result =
      request.verb == Verb::append ? writer_->append(request.bytes) : writer_->commit();
  if (!result || request.verb == Verb::commit) writer_.reset();
  return reply_for(result);
}

Reply Session::in_directory(const Request& request) {
  const Lookup<Directory> directory = directory_for(store_, request);
  if (directory.failed()) return failure(directory.error());
  if (!directory) return {.outcome = Outcome::no_directory};
  switch (request.verb) {
    case Verb::put:
      return reply_for(directory->put(request.key, request.bytes, request.options));
    case Verb::begin: {
      writer_.reset();
      Result<Writer> writer = directory->write(request.key, request.number, request.options);
      if (writer) writer_.emplace(std::move(*writer));
      return writer ? Reply() : failure(writer.error());
    }
    case Verb::remove:
      return reply_for_removal(directory->remove(request.key));
    case Verb::remove_prefix:
      return reply_for_removal(directory->remove_prefix(request.key));
    case Verb::purge:
      return reply_for(directory->purge());
    case Verb::drop:
      return reply_for(directory->drop());
    case Verb::configure:
      return reply_for(directory->configure(request.settings));
    default:
      return {.settings = directory->settings()};
  }
}

}  // namespace allot::remote
