#include "client/link.h"

#include <random>
#include <thread>

#include "io/file_lock.h"
#include "recovery/wiring.h"
#include "remote/server.h"

namespace allot::client {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using remote::Welcome;
using store::DirectoryBackend;

// Long enough for an owner that has just been let go on.
constexpr std::chrono::milliseconds patience_when_stalled = 50ms;
constexpr std::chrono::milliseconds longest_pause = 16ms;
// A host with a control socket listens this soon after it has taken the lock.
constexpr auto time_to_listen = 200ms;
// Another process may be preallocating a large store.
constexpr int patience_with_creation = 12;
// Past so many bytes of keys that are still to be removed, all of a directory is.
constexpr std::size_t most_removal_bytes = 16 * MiB;
constexpr std::size_t bytes_per_removal = 128;

std::uint64_t new_session() {
  std::random_device random;
  return std::uint64_t{random()} << 32 | random();
}

}  // namespace

Error Link::failure(Fate fate) const {
  const std::string name = contact_.folder.string();
  if (fate != Fate::silent)
    return {ErrorCode::interrupted,
            name + ": the store's owner ended before it had answered; try again"};
  return {ErrorCode::io, name + ": the store's owner has not answered for " +
                             std::to_string(contact_.patience.count()) + " ms; it may be stopped"};
}

Result<Link::Way> Link::take_over() {
  Result<std::shared_ptr<store::StoreBackend>> opened = take_over_(is_first_);
  if (!opened) return opened.error();
  owned_ = std::move(*opened);
  part_size_ = owned_->part_size();
  return Way{owned_.get()};
}

Result<Link::Way> Link::search(std::chrono::milliseconds patience) {
  const std::filesystem::path data = contact_.folder / store::data_file_name;
  // One that only reads can do without an owner, if it has never had one.
  const bool may_view = contact_.only_reads && is_first_;
  Clock::time_point heard = Clock::now();
  for (auto pause = 1ms;; pause = std::min(2 * pause, longest_pause)) {
    Error trouble = failure(Fate::silent);
    if (!dialled_) dialled_ = Connection::dial(contact_, new_session());
    if (!dialled_ && (may_view || !contact_.only_reads)) {
      Result<Way> owned = take_over();
      if (owned || owned.error().code() != ErrorCode::in_use) {
        is_stalled_ = false;
        return owned;
      }
      if (is_first_ && Clock::now() - heard > time_to_listen && io::is_locked_unshared(data))
        return owned;
      trouble = owned.error();
    } else if (dialled_ && dialled_->channel->await_input(patience)) {
      std::unique_ptr<Connection> connection = std::move(dialled_);
      std::optional<Welcome> welcome = remote::receive_welcome(*connection->channel);
      if (welcome) {
        heard = Clock::now();
        patience = contact_.patience;
        is_stalled_ = false;
      }
      if (welcome && welcome->answer == Welcome::Answer::ready) {
        part_size_ = welcome->part_size;
        return Way{
            .attachment = {new Attachment(contact_, std::move(*welcome), std::move(connection)),
                           util::DeleteAtHome()}};
      }
      if (welcome && welcome->answer != Welcome::Answer::not_now)
        return may_view ? take_over()
                        : Error(welcome->error, contact_.folder.string() + ": " + welcome->text);
    }
    std::error_code ignored;
    const bool is_being_created = is_first_ && !std::filesystem::exists(data, ignored);
    if (Clock::now() - heard >= patience * (is_being_created ? patience_with_creation : 1)) {
      if (may_view) return take_over();
      is_stalled_ = true;
      return trouble;
    }
    std::this_thread::sleep_for(pause);
  }
}

Result<Link::Way> Link::find_way() {
  util::Guard lock(mutex_);
  for (bool has_waited = false;; has_waited = true) {
    if (store::StoreBackend* own = local_) return Way{own};
    if (is_closed_)
      return Error(ErrorCode::closed, contact_.folder.string() + ": the store is closed");
    if (attachment_ && !attachment_->is_lost()) return Way{.attachment = attachment_};
    if (attachment_) is_stalled_ = std::exchange(attachment_, nullptr)->was_silent();
    if (is_stalled_ && has_waited) return failure(Fate::silent);
    if (!is_searching_) break;
    mutex_.wait_for(search_ended_, patience_when_stalled);
  }
  is_searching_ = true;
  lock.unlock();
  auto found = util::without_exceptions<Result<Way>>(
      [&] { return search(is_stalled_ ? patience_when_stalled : contact_.patience); });
  lock.lock();
  is_searching_ = is_first_ = false;
  search_ended_.notify_all();
  if (found) {
    dialled_ = nullptr;
    attachment_ = found->attachment;
    local_ = found->local;
  }
  return found;
}

Result<Link::Way> Link::way() {
  if (store::StoreBackend* own = local()) return Way{own};
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    Result<Way> found = find_way();
    if (!found || !has_removals_ || make_removals(*found)) return found;
  }
  return failure(Fate::unknown);
}

// Any answer will do: a removal that fails has still ended the value.
bool Link::make_removals(const Way& way) {
  const auto make = [&]<auto Method>(std::string_view name, const auto&... arguments) {
    if (way.attachment)
      return way.attachment->ask<Method>({name}, arguments...).fate == Fate::answered;
    const Lookup<store::DirectoryBackendPtr> directory = way.local->directory(name, false);
    if (directory.failed() && directory.error().code() == ErrorCode::out_of_memory)
      throw std::bad_alloc();
    if (directory) (void)((**directory).*Method)(arguments...);
    return true;
  };
  const util::Guard lock(removals_mutex_);
  for (; !removals_.empty(); removals_.erase(removals_.begin())) {
    const auto& [name, scope, key] = *removals_.begin();
    const bool is_made = scope == Removal::Scope::key
                             ? make.operator()<&DirectoryBackend::remove>(name, key, std::nullopt)
                         : scope == Removal::Scope::prefix
                             ? make.operator()<&DirectoryBackend::remove_prefix>(name, key)
                             : make.operator()<&DirectoryBackend::purge>(name);
    if (!is_made) return false;
  }
  removal_bytes_ = 0;
  has_removals_ = false;
  return true;
}

void Link::remove(const Removal& removal) {
  if (contact_.only_reads || removal.key.size() > limits::max_key_size) return;
  util::if_memory_allows([&] {
    {
      const util::Guard lock(removals_mutex_);
      const bool has_room = removal_bytes_ < most_removal_bytes;
      if (removals_
              .insert({std::string(removal.directory),
                       has_room ? removal.scope : Removal::Scope::directory,
                       std::string(has_room ? removal.key : "")})
              .second)
        removal_bytes_ += bytes_per_removal + removal.key.size();
      has_removals_ = true;
    }
    note_write();
    if (is_stalled_ || !way()) keep_in_touch();
  });
}

Error Link::give_up(Fate fate, const Removal& removal) {
  remove(removal);
  return failure(fate);
}

void Link::keep_in_touch() {
  const util::Guard lock(mutex_);
  if (is_closed_) return;
  if (!agent_.has_thread()) agent_.start(contact_.patience / remote::signs_of_life);
  if (has_removals_) agent_.wake();
}

bool Link::show_life() {
  bool goes_on = false;
  util::if_memory_allows([&] {
    if (has_removals_) {
      const Result<Way> found = way();
      goes_on = !found && is_stalled_ && found.error().code() != ErrorCode::closed;
    }
    util::Guard lock(mutex_);
    const std::shared_ptr<Attachment> attachment = attachment_;
    lock.unlock();
    if (attachment && attachment->handles > 0) (void)attachment->ask<&remote::Service::ping>({});
  });
  return goes_on;
}

Status Link::close() {
  const util::Guard closing(close_mutex_);
  while (queued_writes > 0) std::this_thread::sleep_for(100us);
  auto status = util::without_exceptions<Status>([&] {
    const Result<Way> found = has_removals_ ? way() : Way();
    return found || found.error().code() == ErrorCode::closed ? Status() : found.error();
  });
  util::Guard lock(mutex_);
  is_closed_ = true;
  while (is_searching_) mutex_.wait(search_ended_);
  const std::shared_ptr<Attachment> attachment = std::exchange(attachment_, nullptr);
  dialled_ = nullptr;
  lock.unlock();
  agent_.stop();
  if (owned_) return owned_->close();
  if (!attachment) return status;
  // An owner that has ended has flushed as it closed, or else it is too late.
  if (status && has_written_) {
    status = util::without_exceptions<Status>([&] {
      Asked<Status> flushed = attachment->ask<&store::StoreBackend::flush>({});
      return flushed.fate == Fate::silent ? failure(Fate::silent)
                                          : flushed.outcome.value_or(Status());
    });
  }
  attachment->lose(Fate::not_done);
  return status;
}

}  // namespace allot::client
