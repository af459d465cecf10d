#include "faults/simulated_disk.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

namespace allot::test {
namespace {

constexpr std::size_t sector_size = 512;

/// Finishes every read when it is reaped, the latest first.
class BackwardsQueue final : public io::ReadQueue {
 public:
  explicit BackwardsQueue(io::Device& device) : device_(device) {}

  void push(const io::Read& read, std::uint64_t tag) override { pushed_.emplace_back(read, tag); }

  void reap(bool /*wait*/, std::vector<io::Completion>& finished) override {
    for (; !pushed_.empty(); pushed_.pop_back()) {
      finished.push_back({pushed_.back().second, device_.read(pushed_.back().first)});
    }
  }

  Status notify(int /*event_fd*/) override { return {}; }

 private:
  io::Device& device_;
  std::vector<std::pair<io::Read, std::uint64_t>> pushed_;
};

}  // namespace

void SimulatedDisk::Image::resize(std::uint64_t new_size) {
  size = new_size;
  pages.resize((size + page_size - 1) / page_size);
}

void SimulatedDisk::Image::copy_out(std::uint64_t offset, std::span<char> into) const {
  while (!into.empty()) {
    const std::size_t count = std::min(into.size(), page_size - offset % page_size);
    if (const Page& page = pages[offset / page_size]) {
      std::memcpy(into.data(), page->data() + offset % page_size, count);
    } else {
      std::memset(into.data(), 0, count);
    }
    offset += count;
    into = into.subspan(count);
  }
}

std::shared_ptr<SimulatedDisk::PageBytes> SimulatedDisk::copy_of(const Page& page) {
  return page ? std::make_shared<PageBytes>(*page) : std::make_shared<PageBytes>();
}

void SimulatedDisk::set_hook(Hook hook) {
  const std::lock_guard lock(mutex_);
  hook_ = std::move(hook);
}

std::shared_ptr<SimulatedDisk> SimulatedDisk::after_kill() const {
  const std::lock_guard lock(mutex_);
  auto disk = std::make_shared<SimulatedDisk>();
  disk->random_ = random_;
  disk->visible_ = visible_;
  disk->durable_ = durable_;
  disk->unsynced_ = unsynced_;
  return disk;
}

std::shared_ptr<SimulatedDisk> SimulatedDisk::after_power_cut(Cut cut, std::uint64_t seed) const {
  const std::lock_guard lock(mutex_);
  auto disk = std::make_shared<SimulatedDisk>(seed);
  const auto survives = [&] { return cut != Cut::loses_all && disk->random_() % 2 == 0; };
  Image image = durable_;
  if (survives()) image.resize(visible_.size);
  for (const auto& pages : unsynced_) {
    if (cut != Cut::tears && !survives()) continue;
    for (const auto& [index, page] : pages) {
      if (index >= image.pages.size()) continue;
      // Most pages of a torn write are whole or lost, or no record would ever get through.
      if (cut != Cut::tears || disk->random_() % 4 != 0) {
        image.pages[index] = page;
        continue;
      }
      const auto torn = copy_of(image.pages[index]);
      const auto written = copy_of(page);
      for (std::size_t at = 0; at < page_size; at += sector_size) {
        if (survives()) std::memcpy(torn->data() + at, written->data() + at, sector_size);
      }
      image.pages[index] = torn;
    }
  }
  disk->durable_ = image;
  disk->visible_ = std::move(image);
  return disk;
}

void SimulatedDisk::flip_bit(std::uint64_t offset, unsigned bit) {
  const std::lock_guard lock(mutex_);
  for (Image* image : {&visible_, &durable_}) {
    if (offset >= image->size) continue;
    const auto page = copy_of(image->pages[offset / page_size]);
    char& byte = (*page)[offset % page_size];
    byte = static_cast<char>(byte ^ (1 << bit));
    image->pages[offset / page_size] = page;
  }
}

std::string SimulatedDisk::contents() const {
  const std::lock_guard lock(mutex_);
  std::string bytes(visible_.size, '\0');
  visible_.copy_out(0, bytes);
  return bytes;
}

int SimulatedDisk::begin(const Step& step) {
  if (const int error = hook_ ? hook_(step) : 0) return error;
  return step.offset + step.size > visible_.size ? EIO : 0;
}

int SimulatedDisk::read(const io::Read& read) {
  const std::lock_guard lock(mutex_);
  std::size_t size = read.into.size();
  for (const iovec& piece : read.pieces) size += piece.iov_len;
  if (const int error = begin({Step::Kind::read, read.offset, size})) return error;
  visible_.copy_out(read.offset, read.into);
  for (std::uint64_t at = read.offset; const iovec& piece : read.pieces) {
    visible_.copy_out(at, {static_cast<char*>(piece.iov_base), piece.iov_len});
    at += piece.iov_len;
  }
  return 0;
}

void SimulatedDisk::write(std::span<io::Write> batch) {
  const std::lock_guard lock(mutex_);
  for (io::Write& write : batch) {
    write.error = begin({Step::Kind::write, write.offset, write.bytes.size()});
    if (write.offset + write.bytes.size() > visible_.size) continue;
    const std::size_t count =
        write.error == 0 ? write.bytes.size()
                         : random_() % (write.bytes.size() + 1) / sector_size * sector_size;
    store(write.offset, write.bytes.substr(0, count));
  }
}

void SimulatedDisk::store(std::uint64_t offset, std::string_view bytes) {
  auto& dirty = unsynced_.emplace_back();
  while (!bytes.empty()) {
    const std::size_t index = offset / page_size;
    const std::size_t count = std::min(bytes.size(), page_size - offset % page_size);
    const auto page = copy_of(count == page_size ? nullptr : visible_.pages[index]);
    std::memcpy(page->data() + offset % page_size, bytes.data(), count);
    visible_.pages[index] = page;
    dirty.push_back({index, page});
    offset += count;
    bytes.remove_prefix(count);
  }
}

int SimulatedDisk::sync() {
  const std::lock_guard lock(mutex_);
  const int error = begin({Step::Kind::sync});
  durable_.resize(visible_.size);
  for (const auto& pages : unsynced_) {
    if (error != 0 && random_() % 2 == 0) continue;
    for (const auto& [index, page] : pages) {
      if (index < durable_.pages.size()) durable_.pages[index] = page;
    }
  }
  unsynced_.clear();
  // The forgotten pages stay readable for as long as the cache happens to keep them.
  if (error != 0 && random_() % 2 == 0) visible_ = durable_;
  return error;
}

void SimulatedDisk::drop_cache() {
  const std::lock_guard lock(mutex_);
  const std::uint64_t size = visible_.size;
  visible_ = durable_;
  visible_.resize(size);
  for (const auto& pages : unsynced_) {
    for (const auto& [index, page] : pages) {
      if (index < visible_.pages.size()) visible_.pages[index] = page;
    }
  }
}

std::uint64_t SimulatedDisk::size() const {
  const std::lock_guard lock(mutex_);
  return visible_.size;
}

Status SimulatedDisk::resize(std::uint64_t size) {
  const std::lock_guard lock(mutex_);
  if (const int error = begin({Step::Kind::resize})) {
    return Error(error == ENOSPC ? ErrorCode::no_space : ErrorCode::io,
                 "simulated disk: " + std::generic_category().message(error));
  }
  const std::size_t old_pages = visible_.pages.size();
  visible_.resize(size);
  auto& zeroed = unsynced_.emplace_back();
  for (std::size_t index = visible_.pages.size(); index < old_pages; ++index) {
    zeroed.push_back({index, nullptr});
  }
  return {};
}

Result<std::unique_ptr<io::ReadQueue>> SimulatedDisk::read_queue(unsigned /*depth*/) {
  return std::unique_ptr<io::ReadQueue>(std::make_unique<BackwardsQueue>(*this));
}

}  // namespace allot::test
