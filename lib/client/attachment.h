// A client's connections to one owner, and the requests that it makes over them.
#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "remote/calls.h"
#include "remote/greeting.h"
#include "remote/replies.h"
#include "remote/socket_file.h"
#include "util/fork.h"

namespace allot::client {

using remote::Address;
using remote::OutcomeOf;

/// How a process reaches the owner of a store.
struct Contact {
  std::filesystem::path folder;
  std::chrono::milliseconds patience{};
  bool only_reads = false;
};

struct Connection {
  /// Null if nobody listens. It has said hello, and the welcome is still to be read.
  static std::unique_ptr<Connection> dial(const Contact& contact, std::uint64_t session);

  std::uint64_t session = 0;
  remote::Socket socket;
  std::optional<remote::Channel> channel;
};

/// What has become of a request.
enum class Fate {
  answered,
  /// The owner has ended, and has not carried it out.
  not_done,
  /// The owner has ended, and may have.
  unknown,
  /// The owner does not answer, and may yet carry it out.
  silent,
};

template <typename Outcome>
struct Asked {
  Fate fate = Fate::answered;
  std::optional<Outcome> outcome{};

  static Asked answer(Outcome value) { return {Fate::answered, std::move(value)}; }
};

/// Once one connection fails, it is lost for good, with all its handles. Thread-safe.
class Attachment {
 public:
  Attachment(Contact contact, remote::Welcome greeted, std::unique_ptr<Connection> first);

  template <auto Method>
  Asked<OutcomeOf<Method>> ask(Address address, const auto&... arguments) {
    return ask_making<Method>(nullptr, address, arguments...);
  }
  /// For a reply with a handle.
  template <auto Method>
  Asked<OutcomeOf<Method>> ask_making(remote::HandleMaker* handle_maker, Address address,
                                      const auto&... arguments);

  void lose(Fate why);
  /// It always is in a child of fork(), which must not touch it.
  [[nodiscard]] bool is_lost() const { return is_inherited() || loss_ != Fate::answered; }
  [[nodiscard]] bool is_inherited() const { return home_.was_left(); }
  [[nodiscard]] bool was_silent() const { return loss_ == Fate::silent; }
  /// For reading. Negative if it cannot be opened.
  int data_file();

  const remote::Welcome welcome;
  /// While there are any, the owner must hear from this process.
  std::atomic<std::uint64_t> handles{0};

 private:
  friend class Exchange;

  /// Null once it is lost.
  std::unique_ptr<Connection> borrow();
  void give_back(std::unique_ptr<Connection> connection);
  std::unique_ptr<Connection> add_connection();

  const Contact contact_;
  const std::uint64_t session_;
  const util::HomeProcess home_;
  std::atomic<Fate> loss_{Fate::answered};
  std::once_flag data_opened_;
  io::Descriptor data_;

  util::Mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::unique_ptr<Connection>> idle_ ALLOT_GUARDED_BY(mutex_);
  std::size_t connections_ ALLOT_GUARDED_BY(mutex_) = 1;
  /// Further threads wait for one.
  std::size_t most_connections_ ALLOT_GUARDED_BY(mutex_) = 16;
};

/// Some requests on one connection, and then their replies in order.
class Exchange {
 public:
  static constexpr std::size_t most_requests = 64;

  explicit Exchange(Attachment& attachment)
      : attachment_(attachment), connection_(attachment.borrow()) {}
  Exchange(Exchange&&) = delete;
  ~Exchange();

  /// False, and nothing is sent, if it is too large.
  template <auto Method>
  bool send(Address address, const auto&... arguments) {
    if (!connection_) return true;
    remote::Encoder& out = connection_->channel->begin();
    out(remote::CallOf<Method>::number, address);
    return end_request(
        remote::Signature<std::remove_const_t<decltype(Method)>>::encode(out, arguments...));
  }

  template <typename Outcome>
  Asked<Outcome> receive(remote::HandleMaker* handles = nullptr) {
    Asked<Outcome> asked{await_reply()};
    if (asked.fate != Fate::answered) return asked;
    asked.outcome = remote::ReplyReader(*connection_->channel, handles).read<Outcome>();
    asked.fate = asked.outcome ? note_answer() : fail(Fate::unknown);
    return asked;
  }

 private:
  bool end_request(std::string_view body);
  Fate await_reply();
  Fate note_answer();
  /// Returns the fate of the next request.
  Fate fail(Fate why);

  Attachment& attachment_;
  std::unique_ptr<Connection> connection_;
  /// Where each request ends, in the bytes of the connection.
  std::array<std::uint64_t, most_requests> ends_;
  std::size_t sent_ = 0;
  std::size_t settled_ = 0;
  std::optional<Fate> failure_;
};

Error request_is_too_large();

template <auto Method>
Asked<OutcomeOf<Method>> Attachment::ask_making(remote::HandleMaker* handle_maker, Address address,
                                                const auto&... arguments) {
  Exchange exchange(*this);
  if (!exchange.send<Method>(address, arguments...))
    return Asked<OutcomeOf<Method>>::answer(request_is_too_large());
  return exchange.receive<OutcomeOf<Method>>(handle_maker);
}

}  // namespace allot::client
