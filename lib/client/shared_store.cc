#include "client/shared_store.h"

#include "client/client_queue.h"
#include "client/shared_directory.h"

namespace allot::client {

using store::StoreBackend;

SharedStore::SharedStore(Contact contact, std::function<Time()> its_clock, TakeOver take_over)
    : clock(std::move(its_clock)),
      contact_(std::move(contact)),
      take_over_(std::move(take_over)),
      link_(new Link(contact_, take_over_, true)) {}

SharedStore::~SharedStore() {
  Link* last = link_;
  if (last->is_inherited()) return;
  (void)last->close();
  delete last;
}

Link& SharedStore::link() {
  Link* present = link_.load(std::memory_order_acquire);
  if (!present->is_inherited()) return *present;
  if (present->part_size() != 0) inherited_part_size_ = present->part_size();
  auto fresh = std::make_unique<Link>(contact_, take_over_, false);
  if (is_closed_) (void)fresh->close();
  return link_.compare_exchange_strong(present, fresh.get()) ? *fresh.release() : *present;
}

template <auto Method>
OutcomeOf<Method> SharedStore::call(const auto&... arguments) {
  return util::without_exceptions<OutcomeOf<Method>>([&] {
    return link().run<OutcomeOf<Method>>(
        remote::CallOf<Method>::effect, {},
        [&](StoreBackend& own) { return (own.*Method)(arguments...); },
        [&](const std::shared_ptr<Attachment>& attachment) {
          return attachment->ask<Method>({}, arguments...);
        });
  });
}

std::shared_ptr<store::Engine> SharedStore::engine() {
  StoreBackend* own = link().local();
  return own != nullptr ? own->engine() : nullptr;
}

std::uint32_t SharedStore::part_size() const {
  const std::uint32_t known = link_.load()->part_size();
  return known != 0 ? known : inherited_part_size_.load();
}

Lookup<store::DirectoryBackendPtr> SharedStore::directory(std::string_view name, bool creates) {
  auto directory = std::make_shared<SharedDirectory>(shared_from_this(), name);
  const Lookup<bool> found = directory->find(creates);
  if (found) return {std::move(directory)};
  return found.failed() ? Lookup<store::DirectoryBackendPtr>(found.error()) : Miss{};
}

Result<std::unique_ptr<store::QueueBackend>> SharedStore::queue(unsigned depth) {
  StoreBackend* own = link().local();
  auto opened = own != nullptr ? own->queue(depth) : ClientQueue::open(shared_from_this(), depth);
  if (opened)
    (*opened)->successor = [self = shared_from_this(), depth] { return self->queue(depth); };
  return opened;
}

Status SharedStore::flush() { return call<&StoreBackend::flush>(); }
Status SharedStore::resize(std::uint64_t capacity) { return call<&StoreBackend::resize>(capacity); }
Status SharedStore::set_write_budget(std::uint64_t bytes_per_day) {
  return call<&StoreBackend::set_write_budget>(bytes_per_day);
}
Status SharedStore::set_ram_tier(std::uint64_t bytes) {
  return call<&StoreBackend::set_ram_tier>(bytes);
}

Status SharedStore::close() {
  is_closed_ = true;
  Link* present = link_;
  return present->is_inherited() ? Status() : present->close();
}

Result<std::vector<std::string>> SharedStore::directory_names() {
  return call<&StoreBackend::directory_names>();
}
Result<Stats> SharedStore::stats(store::Detail detail) {
  return call<&StoreBackend::stats>(detail);
}
Result<Allocation> SharedStore::allocation() { return call<&StoreBackend::allocation>(); }
Result<std::vector<OwnedExtents>> SharedStore::owned_extents() {
  return call<&StoreBackend::owned_extents>();
}
Result<RamUse> SharedStore::ram_use() { return call<&StoreBackend::ram_use>(); }

Status SharedStore::check_open() {
  return link().run<Status>(
      Effect::none, {}, [](StoreBackend& own) { return own.check_open(); },
      [](const std::shared_ptr<Attachment>& attachment) {
        return attachment->ask<&remote::Service::ping>({});
      });
}

}  // namespace allot::client
