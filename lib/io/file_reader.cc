#include "io/file_reader.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/uio.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <thread>

namespace allot::io {
namespace {

constexpr unsigned max_read_stripes = 16;

}  // namespace

PlannedRead::PlannedRead(const Read& read, int fd, std::size_t alignment)
    : transfer_{.fd = fd,
                .offset = read.offset,
                .data = read.into.data(),
                .pieces = read.pieces,
                .length = read.into.size()},
      into_(read.into) {
  for (const iovec& piece : read.pieces) transfer_.length += piece.iov_len;
  const auto address = reinterpret_cast<std::uintptr_t>(into_.data());
  if (((read.offset | into_.size() | address) & (alignment - 1)) == 0 || into_.empty()) return;
  transfer_.offset = align_down(read.offset, alignment);
  skipped_ = read.offset - transfer_.offset;
  transfer_.length = align_up(skipped_ + into_.size(), alignment);
  transfer_.padding = transfer_.length - skipped_ - into_.size();
  bounce_ = allocate_aligned(transfer_.length, alignment);
  transfer_.data = bounce_.get();
}

int PlannedRead::deliver() {
  if (bounce_ && transfer_.error == 0)
    std::memcpy(into_.data(), bounce_.get() + skipped_, into_.size());
  bounce_.reset();
  return transfer_.error;
}

Result<std::shared_ptr<const FileReader>> FileReader::open(const Descriptor& file,
                                                           const std::filesystem::path& path,
                                                           const TransferRules& rules) {
  auto reader = std::make_shared<FileReader>();
  reader->rules_ = rules;
  const unsigned cpus = std::clamp(std::thread::hardware_concurrency(), 1U, max_read_stripes);
  while (reader->stripes_.size() < std::bit_ceil(cpus)) {
    auto stripe = file.reopen(path, O_RDONLY | (rules.alignment > 1 ? O_DIRECT : 0));
    if (!stripe) return stripe.error();
    // Both only save work, and only the file's owner may ask for the first.
    static_cast<void>(stripe->add_flag(O_NOATIME));
    ::posix_fadvise(stripe->get(), 0, 0, POSIX_FADV_RANDOM);
    reader->stripes_.push_back(std::move(*stripe));
  }
  return std::shared_ptr<const FileReader>(std::move(reader));
}

int FileReader::descriptor() const {
  return stripes_[static_cast<unsigned>(::sched_getcpu()) & (stripes_.size() - 1)].get();
}

int FileReader::read(const Read& read) const {
  PlannedRead planned(read, descriptor(), rules_.alignment);
  planned.transfer().run(rules_);
  return planned.deliver();
}

void FileReader::read_in_turn(std::span<Read> batch) const {
  for (std::size_t i = 1; i < batch.size(); ++i) read_ahead(batch[i].offset, batch[i].into.size());
  for (Read& one : batch) one.error = read(one);
}

void FileReader::read_ahead(std::uint64_t offset, std::uint64_t size) const {
  // A size of 0 would stand for the rest of the file.
  if (rules_.alignment > 1 || size == 0) return;
  ::posix_fadvise(descriptor(), static_cast<off_t>(offset), static_cast<off_t>(size),
                  POSIX_FADV_WILLNEED);
}

bool FileReader::read_cached(const Read& read) const {
  if (rules_.alignment > 1 || rules_.hook) return false;
  iovec memory{read.into.data(), read.into.size()};
  const std::span<iovec> pieces = read.pieces.empty() ? std::span(&memory, 1) : read.pieces;
  ssize_t left = 0;
  for (const iovec& piece : pieces) left += static_cast<ssize_t>(piece.iov_len);
  return left == ::preadv2(descriptor(), pieces.data(), static_cast<int>(pieces.size()),
                           static_cast<off_t>(read.offset), RWF_NOWAIT);
}

}  // namespace allot::io
