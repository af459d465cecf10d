// An outcome as a frame, and back.
#pragma once

#include <memory>
#include <optional>
#include <type_traits>

#include "local/local_stream.h"
#include "remote/channel.h"
#include "remote/session.h"

namespace allot::remote {

class ReplyWriter {
 public:
  /// The handles in a reply stay in the session.
  ReplyWriter(Channel& channel, Session& session) : channel_(channel), session_(session) {}

  template <typename Outcome>
  void send(Outcome outcome) {
    put(outcome);
    channel_.end(body_);
  }

 private:
  // About what the engine keeps for any handle, beside its key and its bytes.
  static constexpr std::uint64_t bytes_per_handle = KiB;

  void put(const Error& error) { out_(Said::error, error.code(), error.message()); }
  void put(Status& status) { status ? out_(Said::value) : put(status.error()); }
  void put(PutResult& result) {
    if (result.failed()) return put(result.error());
    result ? out_(Said::value, result.version()) : out_(Said::declined, result.reason());
  }
  template <typename T>
  void put(Result<T>& result) {
    result ? put_value(*result) : put(result.error());
  }
  template <typename T>
  void put(Lookup<T>& lookup) {
    if (lookup.failed()) return put(lookup.error());
    lookup ? put_value(*lookup) : out_(Said::miss);
  }

  template <typename T>
  void put_value(T& plain) {
    out_(Said::value, plain);
  }
  void put_value(Object& object) {
    out_(Said::value, object.info(), object.metadata());
    body_ = object.bytes();
  }
  void put_value(store::Located& located) {
    put_value(located.object);
    out_(located.places);
  }
  void put_value(std::optional<Lookup<Object>>& loaded) {
    out_(Said::value, loaded.has_value());
    if (loaded) put(*loaded);
  }
  void put_value(store::ReaderPtr& reader) {
    if (put_handle(&Session::Handle::reader, reader, reader->object()->found.record().size()))
      out_(reader->info(), reader->metadata());
  }
  // It holds back up to a part.
  void put_value(store::WriterPtr& writer) {
    put_handle(&Session::Handle::writer, std::move(writer), 2 * store::Sender::piece_size);
  }
  void put_value(store::LoadPtr& load) {
    const bool is_own = load->is_own;
    const store::PartRange parts = load->parts;
    if (put_handle(&Session::Handle::load, std::move(load), bytes_per_handle)) out_(is_own, parts);
  }

  template <typename Pointer>
  bool put_handle(Pointer Session::Handle::*field, Pointer pointer, std::uint64_t bytes) {
    auto handle = std::make_shared<Session::Handle>();
    (*handle).*field = std::move(pointer);
    Result<std::uint64_t> number = session_.keep(std::move(handle), bytes_per_handle + bytes);
    put(number);
    return static_cast<bool>(number);
  }

  Channel& channel_;
  Session& session_;
  Encoder& out_ = channel_.begin();
  std::string_view body_;
};

/// Makes a client's ends of the handles in a reply.
class HandleMaker {
 public:
  virtual store::ReaderPtr reader(std::uint64_t number, const ObjectInfo& info,
                                  std::string_view metadata) = 0;
  virtual store::WriterPtr writer(std::uint64_t number) = 0;
  virtual store::LoadPtr load(std::uint64_t number) = 0;

 protected:
  ~HandleMaker() = default;
};

class ReplyReader {
 public:
  /// For the head that the channel has read. Only a reply with a handle needs `handles`.
  ReplyReader(Channel& channel, HandleMaker* handles)
      : channel_(channel), in_(channel.head()), handles_(handles) {}

  /// None if it is malformed or cut short.
  template <typename Outcome>
  std::optional<Outcome> read() {
    Outcome outcome = get(As<Outcome>());
    if (!in_.good() || channel_.body_left() > 0) return std::nullopt;
    return outcome;
  }

 private:
  template <typename T>
  using As = std::type_identity<T>;

  Error get_error(Said said) {
    in_.require(said == Said::error);
    const auto code = value(As<ErrorCode>());
    return {code, value(As<std::string>())};
  }
  Status get(As<Status> /*type*/) {
    const Said said = value(As<Said>());
    return said == Said::value ? Status() : get_error(said);
  }
  PutResult get(As<PutResult> /*type*/) {
    const Said said = value(As<Said>());
    if (said == Said::value) return PutResult::Stored{value(As<std::uint64_t>())};
    return said == Said::declined ? PutResult(value(As<Declined>())) : get_error(said);
  }
  template <typename T>
  Result<T> get(As<Result<T>> /*type*/) {
    const Said said = value(As<Said>());
    return said == Said::value ? Result<T>(value(As<T>())) : Result<T>(get_error(said));
  }
  template <typename T>
  Lookup<T> get(As<Lookup<T>> /*type*/) {
    const Said said = value(As<Said>());
    if (said == Said::miss) return Miss{};
    return said == Said::value ? Lookup<T>(value(As<T>())) : Lookup<T>(get_error(said));
  }

  template <typename T>
  T value(As<T> /*type*/) {
    T plain{};
    in_(plain);
    return plain;
  }
  Object value(As<Object> /*type*/) {
    ObjectInfo info;
    std::string_view metadata;
    in_(info, metadata);
    const std::uint64_t size = channel_.body_left();
    in_.require(size <= largest_body);
    if (!in_.good()) return {nullptr, {}, {}, info};
    auto memory = std::make_shared_for_overwrite<char[]>(size + metadata.size());
    char* bytes = memory.get();
    in_.require(channel_.read_body(bytes));
    metadata.copy(bytes + size, metadata.size());
    return {std::move(memory), {bytes, size}, {bytes + size, metadata.size()}, info};
  }
  store::Located value(As<store::Located> /*type*/) {
    store::Located located{value(As<Object>())};
    in_(located.places);
    return located;
  }
  std::optional<Lookup<Object>> value(As<std::optional<Lookup<Object>>> /*type*/) {
    return value(As<bool>()) ? std::optional(get(As<Lookup<Object>>())) : std::nullopt;
  }
  store::ReaderPtr value(As<store::ReaderPtr> /*type*/) {
    std::uint64_t number = 0;
    ObjectInfo info;
    std::string_view metadata;
    return in_(number, info, metadata) ? handles_->reader(number, info, metadata) : nullptr;
  }
  store::WriterPtr value(As<store::WriterPtr> /*type*/) {
    std::uint64_t number = 0;
    return in_(number) ? handles_->writer(number) : nullptr;
  }
  store::LoadPtr value(As<store::LoadPtr> /*type*/) {
    std::uint64_t number = 0;
    bool is_own = false;
    store::PartRange parts;
    store::LoadPtr load = in_(number, is_own, parts) ? handles_->load(number) : nullptr;
    if (load) std::tie(load->is_own, load->parts) = std::pair(is_own, parts);
    return load;
  }

  Channel& channel_;
  Decoder in_;
  HandleMaker* handles_;
};

}  // namespace allot::remote
