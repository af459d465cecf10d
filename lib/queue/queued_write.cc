#include "queue/queued_write.h"

#include "objects/settings.h"
#include "util/memory.h"

namespace allot::store {
namespace {

PutResult make_call(QueuedWrite& write) {
  using Kind = QueuedWrite::Kind;
  switch (write.kind) {
    case Kind::put:
      return write.directory->put(write.key, write.bytes, write.options);
    case Kind::remove: {
      const Result<bool> removed = write.directory->remove(write.key);
      return removed ? PutResult() : removed.error();
    }
    case Kind::declare: {
      Lookup<Reader> reader = write.directory->declare(write.key, *write.size, write.options);
      if (!reader) return reader.failed() ? PutResult(reader.error()) : Declined::by_policy;
      write.reader = std::move(*reader);
      return {};
    }
    case Kind::fill:
      return write.reader->fill(write.offset, write.bytes);
    case Kind::amend:
      return write.reader->amend(write.options);
    case Kind::start:
      // It goes on to append nothing, which tells whether the policy has declined already.
      write.writer->emplace(write.directory->write(write.key, write.size, write.options));
      break;
    case Kind::append:
    case Kind::commit:
      break;
  }
  Result<Writer>& writer = **write.writer;
  if (!writer) return writer.error();
  return write.kind == Kind::commit ? writer->commit() : writer->append(write.bytes);
}

}  // namespace

Status QueuedWrite::check(std::string_view its_key) const {
  Status checked = check_key(its_key);
  if (checked) checked = check_object_size(size.value_or(bytes.size()));
  return checked ? check_put_options(options) : checked;
}

void QueuedWrite::take_copies(std::string_view its_key) {
  key = its_key;
  metadata = options.metadata;
}

void QueuedWrite::perform() {
  options.metadata = metadata;
  outcome = util::without_exceptions<PutResult>([&] { return make_call(*this); });
}

void QueuedWrite::let_go() {
  std::string().swap(bytes);
  writer = nullptr;
}

void QueuedWrite::call_back(PutResult result) const {
  if (done) return done(std::move(result));
  if (!declared) return;
  declared(util::without_exceptions<Lookup<Reader>>([&]() -> Lookup<Reader> {
    if (result.failed()) return result.error();
    return result ? Lookup<Reader>(*reader) : Miss{};
  }));
}

}  // namespace allot::store
