// Carries out the requests of one connection.
#pragma once

#include <memory>
#include <optional>

#include "local/local_directory.h"
#include "remote/channel.h"
#include "remote/session.h"

namespace allot::remote {

/// What a call does, which tells what a client may do if no answer comes.
enum class Effect {
  /// A get. If the owner does not answer, it misses.
  get,
  /// It changes nothing that a caller could see.
  none,
  /// It can be made again.
  repeatable,
  /// It ends or replaces values. It is never sent twice, and if it fails, they are removed.
  write,
};

class Service final : store::Sender {
 public:
  Service(store::StoreBackend& store, Session& session, Channel& channel, bool only_reads)
      : store_(store), session_(session), channel_(channel), only_reads_(only_reads) {}

  /// Answers the request whose head the channel has read. False if the connection is to end.
  bool answer();

  // The calls that only a client makes.

  Status ping() { return {}; }
  /// A directory's serial.
  Lookup<std::uint32_t> find_directory(std::string_view name, bool creates);
  Status end_handle(std::uint64_t number);
  Result<std::optional<Lookup<Object>>> await_load(std::uint64_t number);
  Result<bool> is_load_awaited(std::uint64_t number);
  /// These two end a load, for those who wait.
  Status share_load(std::uint64_t number, const store::Value& bytes, std::string_view metadata,
                    const ObjectInfo& info);
  Status fail_load(std::uint64_t number, ErrorCode code, std::string_view why);

 private:
  std::optional<std::string_view> next_piece() override { return channel_.read_piece(); }
  [[nodiscard]] bool has_gone() const override { return channel_.has_hung_up(); }

  template <typename Class, typename Outcome, typename... Parameters>
  bool run(Outcome (Class::*method)(Parameters...), Effect effect, Address address, Decoder& in);
  /// Runs `work(Class&)` on what the address names.
  template <typename Class, typename Outcome, typename Work>
  Outcome on(Address address, Work work);
  Status turn_to(Address address);
  bool refuse(const char* why);

  store::StoreBackend& store_;
  Session& session_;
  Channel& channel_;
  const bool only_reads_;
  /// That of the last request.
  std::shared_ptr<store::LocalDirectory> directory_;
};

}  // namespace allot::remote
