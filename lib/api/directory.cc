#include <allot/directory.h>
#include <allot/limits.h>

#include "api/access.h"
#include "api/loads.h"

namespace allot {

using store::Access;
using store::Condition;
using store::Counted;

Directory::Directory(store::DirectoryBackendPtr backend) : backend_(std::move(backend)) {}

const std::string& Directory::name() const { return backend_->name(); }

Lookup<Object> Directory::get(std::string_view key, Range range) const {
  return backend_->get(key, range, nullptr, Counted::yes);
}

Lookup<Object> Directory::get_into(std::string_view key, std::uint64_t offset,
                                   std::span<char> into) const {
  return backend_->get(key, {offset, into.size()}, into.data(), Counted::yes);
}

PutResult Directory::put(std::string_view key, std::string_view value,
                         const PutOptions& options) const {
  return backend_->put(key, {value}, options, {});
}

PutResult Directory::put_if_absent(std::string_view key, std::string_view value,
                                   const PutOptions& options) const {
  return backend_->put(key, {value}, options, {Condition::Kind::absent});
}

PutResult Directory::put_if_version(std::string_view key, std::uint64_t version,
                                    std::string_view value, const PutOptions& options) const {
  return backend_->put(key, {value}, options, {Condition::Kind::version, version});
}

PutResult Directory::extend(std::string_view key,
                            std::optional<std::chrono::milliseconds> ttl) const {
  return backend_->extend(key, ttl);
}

Result<Object> Directory::get_or_load(std::string_view key,
                                      const std::function<Result<std::string>()>& load,
                                      const PutOptions& options) const {
  Result<Object> result = util::out_of_memory();
  util::if_memory_allows([&] { result = store::get_or_load(*backend_, key, load, options); });
  return result;
}

Result<Object> Directory::load_range(std::string_view key, const Source& source, Range range,
                                     const RangeLoader& load, const PutOptions& options) const {
  Result<Object> result = util::out_of_memory();
  util::if_memory_allows(
      [&] { result = store::load_range(*backend_, key, source, range, load, options); });
  return result;
}

Result<bool> Directory::remove(std::string_view key) const {
  return backend_->remove(key, std::nullopt);
}

Result<bool> Directory::remove_if_version(std::string_view key, std::uint64_t version) const {
  return backend_->remove(key, version);
}

Result<std::uint64_t> Directory::remove_prefix(std::string_view prefix) const {
  return backend_->remove_prefix(prefix);
}

Result<bool> Directory::evict(std::string_view key) const { return backend_->evict(key); }

void Directory::announce(std::string_view key, std::uint64_t size) const {
  (void)backend_->announce(key, size);
}

void Directory::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) const {
  (void)backend_->forgo(key, size, options);
}

Result<bool> Directory::refresh(std::string_view key, std::uint32_t prior_requests) const {
  return backend_->refresh(key, prior_requests);
}

Result<Appraisal> Directory::appraisal() const { return backend_->appraisal(); }

void Directory::release(std::string_view key, Range range) const {
  (void)backend_->release(key, range);
}

Status Directory::purge() const { return backend_->purge(); }
Status Directory::drop() const { return backend_->drop(); }
Result<DirectoryStats> Directory::stats() const { return backend_->stats(); }

Lookup<Reader> Directory::open(std::string_view key) const {
  return Access::found<Reader>(backend_->open(key, Counted::yes));
}

Lookup<Reader> Directory::peek(std::string_view key) const {
  return Access::found<Reader>(backend_->open(key, Counted::no));
}

Result<Writer> Directory::write(std::string_view key, std::optional<std::uint64_t> size,
                                const PutOptions& options) const {
  Result<store::WriterPtr> writer = backend_->write(key, size, options);
  return writer ? Access::make<Writer>(std::move(*writer)) : util::error_of<Result<Writer>>(writer);
}

Lookup<Reader> Directory::declare(std::string_view key, std::uint64_t size,
                                  const PutOptions& options) const {
  return Access::found<Reader>(backend_->declare(key, size, options));
}

Lookup<Parts> Directory::attach(std::string_view key, const Source& source,
                                const PutOptions& options) const {
  return Access::found<Parts>(Access::found<Reader>(backend_->attach(key, source, options, {})));
}

Status Directory::list(const std::function<bool(const ListedObject&)>& visit) const {
  std::uint64_t cursor = 0;
  do {
    const Result<store::Page> page = backend_->list(cursor, store::Page::most_keys, {}, true);
    if (!page) return util::error_of<Status>(page);
    for (const store::Page::Entry& entry : page->entries) {
      if (!visit({entry.key, entry.metadata, entry.info, entry.held_bytes})) return {};
    }
    cursor = page->next;
  } while (cursor != 0);
  return {};
}

Result<KeyPage> Directory::list_keys(std::uint64_t cursor, std::size_t limit,
                                     std::string_view prefix) const {
  return util::without_exceptions<Result<KeyPage>>([&]() -> Result<KeyPage> {
    if (limit == 0)
      return Error(ErrorCode::invalid_argument, "a page must look at one key or more");
    if (limit > limits::max_keys_in_a_page)
      return Error(ErrorCode::limit,
                   "a page of " + std::to_string(limit) + " keys is over the limit of 100,000");
    KeyPage keys{.keys = {}, .next = cursor};
    do {
      Result<store::Page> page = backend_->list(keys.next, limit, prefix, false);
      if (!page) return page.error();
      for (store::Page::Entry& entry : page->entries) keys.keys.push_back(std::move(entry.key));
      keys.next = page->next;
      limit -= std::min<std::uint64_t>(limit, store::Page::most_keys);
    } while (limit > 0 && keys.next != 0);
    return keys;
  });
}

DirectorySettings Directory::settings() const {
  Result<DirectorySettings> settings = backend_->settings();
  // Not the defaults, which a caller would change a little and pass to configure().
  return settings ? std::move(*settings) : DirectorySettings{.policy = ""};
}

Status Directory::configure(const DirectorySettings& settings) const {
  return backend_->configure(settings);
}

}  // namespace allot
