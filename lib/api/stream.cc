#include <allot/stream.h>

#include "backend/backend.h"

namespace allot {

Reader::Reader(store::ReaderPtr backend) : backend_(std::move(backend)) {}

const ObjectInfo& Reader::info() const { return backend_->info(); }
std::string_view Reader::metadata() const { return backend_->metadata(); }

std::uint64_t Reader::held_from(std::uint64_t offset) const {
  const Result<std::uint64_t> held = backend_->held_from(offset);
  return held ? *held : 0;
}

std::uint64_t Reader::missing_from(std::uint64_t offset) const {
  const Result<std::uint64_t> missing = backend_->missing_from(offset);
  return missing ? *missing : 0;
}

Lookup<Object> Reader::read(Range range) const {
  return backend_->read(range, nullptr, store::Counted::yes);
}

Lookup<Object> Reader::read_into(std::uint64_t offset, std::span<char> into) const {
  return backend_->read({offset, into.size()}, into.data(), store::Counted::yes);
}

PutResult Reader::fill(std::uint64_t offset, std::string_view bytes) const {
  return backend_->fill(offset, {bytes});
}

PutResult Reader::amend(const PutOptions& options) const { return backend_->amend(options); }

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

Writer::Writer(store::WriterPtr backend) : backend_(std::move(backend)) {}
Writer::Writer(Writer&& other) noexcept = default;
Writer& Writer::operator=(Writer&& other) noexcept = default;
Writer::~Writer() = default;

PutResult Writer::append(std::string_view bytes) { return backend_->append({bytes}); }
PutResult Writer::commit() { return backend_->commit({}); }

}  // namespace allot
