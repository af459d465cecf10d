#include <allot/stream.h>

#include "objects/settings.h"
#include "request/open_object.h"
#include "request/upload.h"
#include "util/errors.h"

namespace allot {

Reader::Reader(std::shared_ptr<store::OpenObject> object) : object_(std::move(object)) {}

const ObjectInfo& Reader::info() const { return object_->info; }
std::string_view Reader::metadata() const { return object_->found.record().metadata; }
std::uint64_t Reader::held_from(std::uint64_t offset) const {
  return object_->gateway->look([&] { return object_->held_from({offset}); });
}
std::uint64_t Reader::missing_from(std::uint64_t offset) const {
  return object_->gateway->look([&] { return object_->missing_from({offset}); });
}

Lookup<Object> Reader::read(Range range) const {
  return object_->gateway->call<Lookup<Object>>(
      store::Intent::read, [&] { return object_->read(range, nullptr, object_->counted); });
}

Lookup<Object> Reader::read_into(std::uint64_t offset, std::span<char> into) const {
  return object_->gateway->call<Lookup<Object>>(store::Intent::read, [&] {
    return object_->read({offset, into.size()}, into.data(), object_->counted);
  });
}

PutResult Reader::fill(std::uint64_t offset, std::string_view bytes) const {
  return object_->gateway->call<PutResult>(store::Intent::write, object_->directory,
                                           [&] { return object_->fill(offset, bytes); });
}

PutResult Reader::amend(const PutOptions& options) const {
  store::Gateway& gateway = *object_->gateway;
  return gateway.call<PutResult>(store::Intent::write, object_->directory, [&]() -> PutResult {
    ALLOT_TRY(store::check_put_options(options));
    return gateway.writes(object_->directory).amend(object_->found, options);
  });
}

Parts::Parts(Reader unleased) : unleased_(std::move(unleased)) {}

const ObjectInfo& Parts::info() const { return unleased_.info(); }
std::uint64_t Parts::held_from(std::uint64_t offset) const { return unleased_.held_from(offset); }
std::uint64_t Parts::missing_from(std::uint64_t offset) const {
  return unleased_.missing_from(offset);
}
Lookup<Object> Parts::read(Range range) const { return unleased_.read(range); }
Lookup<Object> Parts::read_into(std::uint64_t offset, std::span<char> into) const {
  return unleased_.read_into(offset, into);
}
PutResult Parts::fill(std::uint64_t offset, std::string_view bytes) const {
  return unleased_.fill(offset, bytes);
}

Writer::Writer(std::unique_ptr<store::Upload> upload) : upload_(std::move(upload)) {}
Writer::Writer(Writer&& other) noexcept = default;
Writer& Writer::operator=(Writer&& other) noexcept = default;
Writer::~Writer() = default;

PutResult Writer::append(std::string_view bytes) {
  return upload_->gateway->call<PutResult>(store::Intent::write, *upload_->directory,
                                           [&] { return upload_->append(bytes); });
}

PutResult Writer::commit() {
  return upload_->gateway->call<PutResult>(store::Intent::write, *upload_->directory,
                                           [&] { return upload_->commit(); });
}

}  // namespace allot
