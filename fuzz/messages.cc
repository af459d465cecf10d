// The input is what one end of a shared store's socket receives. Its first byte says which end: 0
// for the owner, and else a client that awaits the reply to the call of that number.
#include <sys/socket.h>

#include <array>

#include "api/access.h"
#include "faults/recount.h"
#include "io/descriptor.h"
#include "open/open.h"
#include "remote/calls.h"
#include "remote/greeting.h"
#include "remote/replies.h"
#include "target.h"

namespace allot::fuzz {
namespace {

using remote::Channel;

class NoHandles final : public remote::HandleMaker {
  store::ReaderPtr reader(std::uint64_t /*number*/, const ObjectInfo& /*info*/,
                          std::string_view /*metadata*/) override {
    return nullptr;
  }
  store::WriterPtr writer(std::uint64_t /*number*/) override { return nullptr; }
  store::LoadPtr load(std::uint64_t /*number*/) override { return nullptr; }
};

void act_as_owner(Channel& channel) {
  const std::optional<remote::Hello> hello = remote::receive_hello(channel);
  if (!hello) return;
  const Result<Store> store = store::open_wired(
      {}, {.capacity = 8 * MiB}, {.background = false, .simulate = true, .identity = 1});
  require(static_cast<bool>(store), "a simulated store opens");
  store::StoreBackend& backend = *store::Access::backend(*store);
  {
    remote::Session session(backend.engine());
    remote::Service service(backend, session, channel, hello->only_reads);
    while (channel.read_head(remote::largest_head) && service.answer()) continue;
  }
  test::recount(*store);
}

void act_as_client(Channel& channel, std::uint8_t number) {
  if (!remote::receive_welcome(channel) || !channel.read_head(MiB)) return;
  remote::Calls::with(number, [&]<typename Call>(Call /*call*/) {
    NoHandles handles;
    const auto outcome =
        remote::ReplyReader(channel, &handles).read<remote::OutcomeOf<Call::method>>();
    require(!outcome || channel.body_left() == 0, "a reply is read whole");
  });
}

}  // namespace

void fuzz_one(std::string_view input) {
  std::array<int, 2> ends{};
  if (input.empty() || ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) != 0)
    return;
  const io::Descriptor ours(ends[0]);
  const io::Descriptor theirs(ends[1]);
  ::send(theirs.get(), input.data() + 1, input.size() - 1, MSG_NOSIGNAL);
  const auto number = static_cast<std::uint8_t>(input.front());
  Channel channel(ours.get(), number == 0 ? Channel::Role::owner : Channel::Role::client, {});
  number == 0 ? act_as_owner(channel) : act_as_client(channel, number);
}

}  // namespace allot::fuzz
