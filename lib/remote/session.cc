#include "remote/session.h"

#include <allot/limits.h>

#include "engine/engine.h"

namespace allot::remote {
namespace {

constexpr std::uint64_t most_for_a_client = 64 * MiB;
constexpr std::uint64_t budget_divisor = 16;

}  // namespace

Loan borrow_ram(const std::shared_ptr<store::Engine>& engine, std::uint64_t bytes) {
  const auto lent = engine->gateway().call<Result<bool>>(store::Intent::read,
                                                         [&] { return engine->borrow_ram(bytes); });
  if (!lent || !*lent) return nullptr;
  return {engine.get(), [engine, bytes](void* /*same*/) { engine->return_ram(bytes); }};
}

Session::Session(std::shared_ptr<store::Engine> engine)
    : engine_(std::move(engine)),
      most_borrowed_(engine_->ram_budget() == 0
                         ? most_for_a_client
                         : std::min(most_for_a_client, engine_->ram_budget() / budget_divisor)) {}

Result<Loan> Session::borrow(std::uint64_t bytes) {
  const Loan of_store = *borrowed_ + bytes <= most_borrowed_ ? borrow_ram(engine_, bytes) : nullptr;
  if (!of_store) {
    return Error(
        ErrorCode::limit,
        "the store's owner keeps at most " + std::to_string(most_borrowed_) +
            " bytes for a process, within its RAM budget; close some Readers, Parts or Writers");
  }
  *borrowed_ += bytes;
  return Loan(engine_.get(),
              [of_store, borrowed = borrowed_, bytes](void* /*same*/) { *borrowed -= bytes; });
}

Result<std::uint64_t> Session::keep(std::shared_ptr<Handle> handle, std::uint64_t bytes) {
  Result<Loan> loan = borrow(bytes);
  if (!loan) return loan.error();
  handle->loan = std::move(*loan);
  const util::Guard lock(mutex_);
  handles_.emplace(last_number_ + 1, std::move(handle));
  return ++last_number_;
}

std::shared_ptr<Session::Handle> Session::find(std::uint64_t number) {
  const util::Guard lock(mutex_);
  const auto found = handles_.find(number);
  return found != handles_.end() ? found->second : nullptr;
}

// Ending a handle may wait for the device, so these two do it after the lock has gone.
void Session::end(std::uint64_t number) {
  Handles::node_type ended;
  const util::Guard lock(mutex_);
  ended = handles_.extract(number);
}

void Session::end_all() {
  Handles ended;
  const util::Guard lock(mutex_);
  ended.swap(handles_);
}

unsigned Session::count_silence() {
  const std::uint64_t ended = ended_;
  const bool is_silent = begun_ == std::exchange(ended_at_last_count_, ended);
  return silence_ = is_silent ? silence_ + 1 : 0;
}

}  // namespace allot::remote
