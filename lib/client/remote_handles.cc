#include "client/remote_handles.h"

#include "client/placed_read.h"

namespace allot::client {

using remote::Service;
using store::Counted;
using store::Value;

class RemoteHandle {
 public:
  RemoteHandle(const RemoteHandles& maker, std::uint64_t its_number)
      : attachment(maker.attachment_),
        key(maker.key_),
        directory_(maker.directory_.shared_from_this()),
        link_(directory_->link()) {
    link_.keep_in_touch();
    ++attachment->handles;
    number = its_number;
  }
  RemoteHandle(RemoteHandle&&) = delete;
  ~RemoteHandle() {
    (void)end();
    --attachment->handles;
  }

  /// False if the owner could not be told.
  bool end() {
    const std::uint64_t ended = std::exchange(number, 0);
    return ended != 0 &&
           run<Status>([&] { return attachment->ask<&Service::end_handle>({}, ended); });
  }

  /// Runs `ask()`, unless the owner has gone.
  template <typename Outcome, typename Ask>
  Outcome run(Ask ask) {
    return util::without_exceptions<Outcome>([&]() -> Outcome {
      Asked<Outcome> asked = attachment->is_lost() ? Asked<Outcome>{} : ask();
      return asked.outcome ? std::move(*asked.outcome) : Outcome(loss());
    });
  }

  template <auto Method>
  OutcomeOf<Method> call(const auto&... arguments) {
    if (remote::CallOf<Method>::effect >= Effect::repeatable) link_.note_write();
    return run<OutcomeOf<Method>>(
        [&] { return attachment->ask<Method>({.number = number}, arguments...); });
  }

  void leave_no_value() {
    if (!attachment->is_inherited()) link_.remove({directory_->name(), key});
  }

  const std::shared_ptr<Attachment> attachment;
  const std::string key;
  std::uint64_t number = 0;

 private:
  [[nodiscard]] Error loss() const {
    if (attachment->is_inherited())
      return {ErrorCode::closed,
              "the handle was opened before fork(); open it again in this process"};
    return {ErrorCode::closed,
            attachment->was_silent()
                ? "the store's owner has stopped answering; open the handle again"
                : "the store was closed, or its owner has ended; open the handle again"};
  }

  const std::shared_ptr<SharedDirectory> directory_;
  Link& link_;
};

namespace {

class RemoteReader final : public store::ReaderBackend {
 public:
  RemoteReader(const RemoteHandles& maker, std::uint64_t number, const ObjectInfo& info,
               std::string_view metadata)
      : info_(info), metadata_(metadata), handle_(maker, number) {}

  [[nodiscard]] const ObjectInfo& info() const override { return info_; }
  [[nodiscard]] std::string_view metadata() const override { return metadata_; }
  [[nodiscard]] store::Target target() const override { return {.key = handle_.key}; }

  Result<std::uint64_t> held_from(std::uint64_t offset) override {
    return handle_.call<&ReaderBackend::held_from>(offset);
  }
  Result<std::uint64_t> missing_from(std::uint64_t offset) override {
    return handle_.call<&ReaderBackend::missing_from>(offset);
  }
  Result<std::vector<Range>> gaps(Range range, std::uint64_t most) override {
    return handle_.call<&ReaderBackend::gaps>(range, most);
  }
  PutResult fill(std::uint64_t offset, const Value& bytes) override {
    return handle_.call<&ReaderBackend::fill>(offset, bytes);
  }

  Lookup<Object> read(Range range, char* into, Counted counted) override {
    const auto locate = [&](Range some, Counted counts) {
      return handle_.attachment->ask<&store::LocalReader::locate>({.number = handle_.number}, some,
                                                                  counts);
    };
    return handle_.run<Lookup<Object>>([&] {
      return finish_read(*handle_.attachment, locate(range, counted), range, into,
                         std::ref(locate));
    });
  }

  PutResult amend(const PutOptions& options) override {
    const bool was_lost = handle_.attachment->is_lost();
    PutResult result = handle_.call<&ReaderBackend::amend>(options);
    if (!was_lost && result.failed() && handle_.attachment->is_lost()) handle_.leave_no_value();
    return result;
  }

 private:
  const ObjectInfo info_;
  const std::string metadata_;
  RemoteHandle handle_;
};

class RemoteWriter final : public store::WriterBackend {
 public:
  RemoteWriter(const RemoteHandles& maker, std::uint64_t number) : handle_(maker, number) {}
  RemoteWriter(RemoteWriter&&) = delete;
  ~RemoteWriter() override {
    if (!handle_.end() && !is_settled_) handle_.leave_no_value();
  }

  PutResult append(const Value& bytes) override {
    return settle(handle_.call<&WriterBackend::append>(bytes), false);
  }
  PutResult commit(const Value& empty) override {
    return settle(handle_.call<&WriterBackend::commit>(empty), true);
  }

 private:
  PutResult settle(PutResult result, bool is_last) {
    if (!is_settled_ && result.failed() && handle_.attachment->is_lost()) handle_.leave_no_value();
    is_settled_ = is_settled_ || is_last || !result;
    return result;
  }

  RemoteHandle handle_;
  /// The key has its new value, or none.
  bool is_settled_ = false;
};

class RemoteLoad final : public store::Load {
 public:
  RemoteLoad(const RemoteHandles& maker, std::uint64_t number) : handle_(maker, number) {}

  // Whatever becomes of it, it has replaced nothing.
  PutResult put(const Value& value, const PutOptions& options) override {
    return handle_.call<&Load::put>(value, options);
  }

  void end(const Lookup<Object>& outcome, bool is_stored) override {
    const std::uint64_t number = handle_.number;
    if (outcome.failed()) {
      const std::string_view why = outcome.error().message();
      (void)handle_.call<&Service::fail_load>(number, outcome.error().code(),
                                              why.substr(0, limits::max_metadata_size));
    } else if (outcome && !is_stored && outcome->bytes().size() <= remote::largest_body) {
      if (const Result<bool> is_awaited = handle_.call<&Service::is_load_awaited>(number);
          is_awaited && *is_awaited)
        (void)handle_.call<&Service::share_load>(number, Value{outcome->bytes()},
                                                 outcome->metadata(), outcome->info());
    }
    handle_.end();
  }

  std::optional<Lookup<Object>> wait() override {
    Result<std::optional<Lookup<Object>>> waited =
        handle_.call<&Service::await_load>(handle_.number);
    return waited ? std::move(*waited) : Miss{};
  }

 private:
  RemoteHandle handle_;
};

}  // namespace

store::ReaderPtr RemoteHandles::reader(std::uint64_t number, const ObjectInfo& info,
                                       std::string_view metadata) {
  return std::make_shared<RemoteReader>(*this, number, info, metadata);
}

store::WriterPtr RemoteHandles::writer(std::uint64_t number) {
  return std::make_unique<RemoteWriter>(*this, number);
}

store::LoadPtr RemoteHandles::load(std::uint64_t number) {
  return std::make_unique<RemoteLoad>(*this, number);
}

}  // namespace allot::client
