#include "client/attachment.h"

#include <fcntl.h>

#include <limits>

#include "recovery/wiring.h"

namespace allot::client {

using remote::Channel;
using remote::Said;
using remote::Welcome;

std::unique_ptr<Connection> Connection::dial(const Contact& contact, std::uint64_t session) {
  auto connection = std::make_unique<Connection>();
  if (!connection->socket.connect(contact.folder)) return nullptr;
  connection->session = session;
  connection->channel.emplace(connection->socket.fd(), Channel::Role::client, contact.patience);
  remote::send_hello(*connection->channel, {session, contact.only_reads});
  return connection;
}

Error request_is_too_large() {
  return {ErrorCode::limit,
          "the arguments are over the limits of 8 KiB for a key, 16 KiB for metadata and 255 bytes "
          "for a name"};
}

Attachment::Attachment(Contact contact, Welcome greeted, std::unique_ptr<Connection> first)
    : welcome(std::move(greeted)), contact_(std::move(contact)), session_(first->session) {
  idle_.reserve(most_connections_);
  idle_.push_back(std::move(first));
}

void Attachment::lose(Fate why) {
  const util::Guard lock(mutex_);
  if (loss_ == Fate::answered) loss_ = why;
  idle_.clear();
  changed_.notify_all();
}

int Attachment::data_file() {
  std::call_once(data_opened_, [&] {
    auto opened = io::Descriptor::open(contact_.folder / store::data_file_name, O_RDONLY);
    if (!opened) return;
    data_ = std::move(*opened);
    // The owner reads ahead where that pays.
    ::posix_fadvise(data_.get(), 0, 0, POSIX_FADV_RANDOM);
  });
  return data_.get();
}

// Null if this process has to do with those that it has.
std::unique_ptr<Connection> Attachment::add_connection() {
  std::unique_ptr<Connection> connection = Connection::dial(contact_, session_);
  if (!connection) return nullptr;
  const std::optional<Welcome> greeted = remote::receive_welcome(*connection->channel);
  if (greeted && greeted->answer == Welcome::Answer::refused) return nullptr;
  if (greeted && greeted->answer == Welcome::Answer::ready && greeted->owner == welcome.owner)
    return connection;
  lose(connection->channel->is_silent() ? Fate::silent : Fate::not_done);
  return nullptr;
}

std::unique_ptr<Connection> Attachment::borrow() {
  util::Guard lock(mutex_);
  while (!is_lost()) {
    std::unique_ptr<Connection> connection;
    if (!idle_.empty()) {
      connection = std::move(idle_.back());
      idle_.pop_back();
      return connection;
    }
    if (connections_ >= most_connections_) {
      mutex_.wait(changed_);
      continue;
    }
    ++connections_;
    lock.unlock();
    util::if_memory_allows([&] { connection = add_connection(); });
    lock.lock();
    if (connection) return connection;
    most_connections_ = --connections_;
  }
  return nullptr;
}

void Attachment::give_back(std::unique_ptr<Connection> connection) {
  const util::Guard lock(mutex_);
  if (!is_lost()) idle_.push_back(std::move(connection));
  changed_.notify_one();
}

Exchange::~Exchange() {
  if (!connection_ || failure_) return;
  if (settled_ == sent_) {
    attachment_.give_back(std::move(connection_));
  } else {
    attachment_.lose(Fate::unknown);
  }
}

bool Exchange::end_request(std::string_view body) {
  Channel& channel = *connection_->channel;
  if (channel.head_size() > remote::largest_head) {
    channel.take_back();
    return false;
  }
  ALLOT_ASSERT(sent_ < most_requests && settled_ == 0);
  channel.end(body);
  ends_[sent_++] = channel.ended_bytes();
  return true;
}

Fate Exchange::await_reply() {
  if (!connection_) return attachment_.was_silent() ? Fate::silent : Fate::not_done;
  if (failure_) return fail(*failure_);
  Channel& channel = *connection_->channel;
  // An owner that has hung up may have answered some, and said goodbye.
  channel.flush();
  while (!channel.is_silent() && channel.read_head(std::numeric_limits<std::uint32_t>::max()) &&
         !channel.head().empty()) {
    const auto said = static_cast<Said>(channel.head().front());
    if (said == Said::goodbye) return fail(Fate::not_done);
    if (said != Said::working) return Fate::answered;
  }
  return fail(Fate::unknown);
}

Fate Exchange::note_answer() {
  ++settled_;
  return Fate::answered;
}

Fate Exchange::fail(Fate why) {
  const Channel& channel = *connection_->channel;
  if (!failure_) {
    failure_ = channel.is_silent() ? Fate::silent : why;
    // From here on, the owner lets no write of this connection take effect.
    connection_->socket.shut_down();
    attachment_.lose(*failure_);
  }
  const bool was_sent = channel.sent_bytes() >= ends_[settled_++];
  return *failure_ == Fate::unknown && !was_sent ? Fate::not_done : *failure_;
}

}  // namespace allot::client
