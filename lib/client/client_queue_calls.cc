// How a ClientQueue makes its calls: several in one exchange where it can, and else one by one.
#include "api/access.h"
#include "client/client_queue.h"
#include "client/placed_read.h"

namespace allot::client {
namespace {

using store::Located;
using store::QueuedWrite;

// The owner must be able to answer all gets before the client has read one.
constexpr std::size_t longest_key_among_others = KiB;

}  // namespace

SharedDirectory* ClientQueue::directory_to_send_to(const Call& call) const {
  if (const auto* read = std::get_if<Read>(&call.request)) {
    const bool is_get = std::holds_alternative<store::BytesRead>(read->kind) &&
                        read->key.size() <= longest_key_among_others;
    return is_get ? static_cast<SharedDirectory*>(read->directory.get()) : nullptr;
  }
  const QueuedWrite& write = std::get<Write>(call.request).write;
  if (write.kind != QueuedWrite::Kind::put) return nullptr;
  return static_cast<SharedDirectory*>(store::Access::backend(*write.directory).get());
}

void ClientQueue::receive_gets(std::span<const Sent> gets, std::optional<Exchange>& exchange,
                               Attachment& attachment) {
  std::vector<Asked<Lookup<Located>>> answers;
  answers.reserve(gets.size());
  while (answers.size() < gets.size()) answers.push_back(exchange->receive<Lookup<Located>>());
  exchange.reset();
  for (std::size_t i = 0; i < gets.size(); ++i) {
    auto& read = std::get<Read>(gets[i].call->request);
    const auto locate = [&](Range some, store::Counted counted) {
      return attachment.ask<&store::LocalDirectory::locate>(gets[i].address, read.key, some,
                                                            counted);
    };
    auto found =
        finish_read(attachment, std::move(answers[i]), std::get<store::BytesRead>(read.kind).range,
                    nullptr, std::ref(locate));
    if ((gets[i].call->is_done = found.outcome.has_value()))
      read.object = std::move(*found.outcome);
  }
}

void ClientQueue::receive_puts(std::span<const Sent> puts, std::optional<Exchange>& exchange) {
  for (const auto& [call, address] : puts) {
    QueuedWrite& write = std::get<Write>(call->request).write;
    Asked<PutResult> asked = exchange->receive<PutResult>();
    if (asked.fate == Fate::not_done) {
      call->is_done = false;
    } else {
      write.outcome = asked.outcome ? std::move(*asked.outcome)
                                    : link_.give_up(asked.fate, {address.directory, write.key});
    }
  }
}

void ClientQueue::send_together(Line::iterator first, Line::iterator end) {
  const Result<Link::Way> way = link_.way();
  if (!way || !way->attachment) return;
  const bool are_gets = std::holds_alternative<Read>(first->request);
  std::vector<Sent> calls;
  calls.reserve(Exchange::most_requests);
  for (; first != end && std::holds_alternative<Read>(first->request) == are_gets; ++first) {
    SharedDirectory* directory = directory_to_send_to(*first);
    if (directory == nullptr || first->is_done) break;
    const Asked<Lookup<Address>> address = directory->address_at(*way->attachment);
    if (!address.outcome || !*address.outcome) break;
    calls.push_back({&*first, **address.outcome});
  }
  std::optional<Exchange> exchange(std::in_place, *way->attachment);
  if (are_gets) {
    for (const auto& [call, address] : calls) {
      const auto& read = std::get<Read>(call->request);
      exchange->send<&store::LocalDirectory::locate>(
          address, read.key, std::get<store::BytesRead>(read.kind).range, store::Counted::yes);
    }
    return receive_gets(calls, exchange, *way->attachment);
  }
  link_.note_write();
  for (const auto& [call, address] : calls) {
    QueuedWrite& write = std::get<Write>(call->request).write;
    write.options.metadata = write.metadata;
    // It must not be sent twice, even if memory runs out from here on.
    call->is_done = true;
    write.outcome = util::out_of_memory();
    exchange->send<&store::DirectoryBackend::put>(address, write.key, store::Value{write.bytes},
                                                  write.options, store::Condition());
  }
  receive_puts(calls, exchange);
}

void ClientQueue::perform(Line& calls) {
  for (auto call = calls.begin(); call != calls.end(); ++call) {
    if (!call->is_done && std::next(call) != calls.end() && directory_to_send_to(*call) != nullptr)
      util::if_memory_allows([&] { send_together(call, calls.end()); });
    auto* queued = std::get_if<Write>(&call->request);
    if (queued == nullptr) {
      if (!call->is_done) std::get<Read>(call->request).perform();
      continue;
    }
    QueuedWrite& write = queued->write;
    if (!call->is_done) {
      write.perform();
    } else if (write.outcome.failed() && write.outcome.error().code() == ErrorCode::out_of_memory) {
      (void)write.directory->remove(write.key);
    }
    if (queued->is_busy && !write.outcome.failed()) write.outcome = Declined::busy;
    write.let_go();
  }
}

}  // namespace allot::client
