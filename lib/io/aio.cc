#include "io/aio.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <thread>

#include "util/memory.h"

namespace allot::io {
namespace {

// The system allows 65,536 in all, unless fs.aio-max-nr is changed.
constexpr std::size_t aio_depth = 128;

iocb aio_request(const Transfer& read, int rw_flags, int event_fd) {
  iocb request{};
  request.aio_data = reinterpret_cast<std::uintptr_t>(&read);
  request.aio_lio_opcode = IOCB_CMD_PREAD;
  request.aio_rw_flags = rw_flags;
  request.aio_fildes = static_cast<std::uint32_t>(read.fd);
  request.aio_buf = reinterpret_cast<std::uintptr_t>(read.data);
  request.aio_nbytes = read.length;
  request.aio_offset = static_cast<std::int64_t>(read.offset);
  request.aio_flags = event_fd < 0 ? 0 : IOCB_FLAG_RESFD;
  request.aio_resfd = static_cast<std::uint32_t>(std::max(event_fd, 0));
  return request;
}

}  // namespace

Aio::Aio() {
  started_.reserve(aio_depth);
  if (::syscall(SYS_io_setup, aio_depth, &context_) != 0) context_ = 0;
}

Aio::~Aio() {
  if (context_ != 0) ::syscall(SYS_io_destroy, context_);
}

void Aio::start(TransferLine& reads, TransferLine& back, int rw_flags, int event_fd) {
  std::array<iocb, aio_depth> requests;
  std::array<iocb*, aio_depth> list;
  const std::size_t before = started_.size();
  std::size_t count = 0;
  for (; context_ != 0 && !reads.empty() && started_.size() < aio_depth; ++count) {
    requests[count] = aio_request(*started_.emplace_back(&reads.pop()), rw_flags, event_fd);
    list[count] = &requests[count];
  }
  const long taken = count == 0 ? 0 : ::syscall(SYS_io_submit, context_, count, list.data());
  for (; started_.size() > before + std::max(taken, 0L); started_.pop_back())
    back.push(*started_.back());
  back.take_all(reads);
}

void Aio::collect(bool wait, TransferLine& back) {
  if (is_idle()) return;
  std::array<io_event, aio_depth> events;
  const long count = TEMP_FAILURE_RETRY(
      ::syscall(SYS_io_getevents, context_, wait ? 1L : 0L, aio_depth, events.data(), nullptr));
  if (count < 0) {
    // A sandbox has forbidden the call. This one too waits until the kernel is done with the reads.
    ::syscall(SYS_io_destroy, std::exchange(context_, 0));
    for (; !is_idle(); started_.pop_back()) back.push(*started_.back());
    return;
  }
  for (const io_event& event : std::span(events).first(static_cast<std::size_t>(count))) {
    auto* read = reinterpret_cast<Transfer*>(event.data);
    std::erase(started_, read);
    if (event.res > 0) read->account(event.res);
    back.push(*read);
  }
}

AioPool::~AioPool() {
  std::vector<std::unique_ptr<Aio>> idle = std::move(idle_);
  std::vector<std::jthread> enders;
  // Those for which there is no thread end in turn.
  (void)util::without_exceptions<Status>([&] {
    for (std::size_t i = 1; i < idle.size(); ++i)
      enders.emplace_back([&aio = idle[i]] { aio = nullptr; });
    if (!idle.empty()) idle.front() = nullptr;
    return Status();
  });
}

void AioPool::GiveBack::operator()(Aio* aio) const {
  const util::Guard lock(pool->mutex_);
  pool->idle_.emplace_back(aio);
}

AioPool::Lent AioPool::take() {
  const util::Guard lock(mutex_);
  if (idle_.empty()) {
    idle_.reserve(made_ + 1);
    idle_.push_back(std::make_unique<Aio>());
    ++made_;
  }
  Lent aio(idle_.back().release(), {this});
  idle_.pop_back();
  return aio;
}

bool AioPool::run(std::span<Transfer> reads, const TransferRules& rules,
                  const std::function<void(Transfer&)>& ended) {
  const Lent aio = take();
  if (aio->is_refused()) return false;
  TransferLine line;
  TransferLine back;
  for (Transfer& read : reads) line.push(read);
  for (aio->start(line, back); !back.empty() || !aio->is_idle();) {
    if (back.empty()) aio->collect(true, back);
    while (!back.empty()) {
      Transfer& read = back.pop();
      read.run(rules);
      ended(read);
    }
  }
  return true;
}

}  // namespace allot::io
