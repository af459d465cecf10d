#include "io/file_device.h"

#include <fcntl.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <optional>
#include <utility>
#include <vector>

#include <unistd.h>
#include "io/aio.h"
#include "io/cached_writer.h"
#include "io/direct_writer.h"
#include "io/file_lock.h"
#include "io/file_reader.h"
#include "io/file_space.h"
#include "io/read_queues.h"
#include "io/ring.h"
#include "io/ring_pool.h"
#include "util/errors.h"

namespace allot::io {
namespace {

constexpr unsigned write_ring_depth = 64;

class FileDevice final : public Device {
 public:
  FileDevice(std::filesystem::path path, FileOptions options)
      : path_(std::move(path)), options_(std::move(options)) {}

  Status open() {
    ALLOT_TRY(open_descriptors());
    const auto size = size_of_file(cached_, path_);
    if (!size) return size.error();
    size_ = *size;
    if (locked_ && !cached_.is_block_device()) ALLOT_TRY(check_file_size_limit(path_, *size));
    rules_.hook = options_.before_transfer;
    if (options_.direct) choose_direct();
    if (options_.backend == IoBackend::automatic) choose_ring();
    if (locked_) make_writers();
    auto reader = FileReader::open(cached_, path_, rules_);
    if (!reader) return reader.error();
    reader_ = std::move(*reader);
    return {};
  }

  // With one read to wait for there is nothing to overlap, and pread costs less than a ring.
  int read(const Read& read) override { return reader_->read(read); }

  void read_all(std::span<Read> batch) override { read_each(batch, {}); }

  void read_each(std::span<Read> batch, const std::function<void(std::size_t)>& ended) override {
    if (!rings_) {
      reader_->read_in_turn(batch);
      for (std::size_t i = 0; i < batch.size() && ended; ++i) ended(i);
      return;
    }
    std::vector<PlannedRead> planned;
    std::vector<Transfer> transfers;
    planned.reserve(batch.size());
    transfers.reserve(batch.size());
    const int fd = reader_->descriptor();
    for (const Read& read : batch)
      transfers.push_back(planned.emplace_back(read, fd, rules_.alignment).transfer());
    const auto deliver = [&](const Transfer& transfer) {
      const auto i = static_cast<std::size_t>(&transfer - transfers.data());
      planned[i].transfer() = transfer;
      batch[i].error = planned[i].deliver();
      if (ended) ended(i);
    };
    if (ended && aios_ && aios_->run(transfers, rules_, deliver)) return;
    rings_->run(transfers);
    std::ranges::for_each(transfers, deliver);
  }

  void read_ahead(std::uint64_t offset, std::uint64_t size) override {
    reader_->read_ahead(offset, size);
  }

  void write(std::span<Write> batch) override {
    for (Write& write : batch) write.error = refusal(write);
    if (direct_writer_) {
      write_direct(batch);
    } else if (cached_writer_) {
      cached_writer_->write(batch);
    }
  }

  int sync() override {
    if (!locked_ || !options_.durable) return 0;
    Transfer transfer{.operation = Operation::sync, .fd = cached_.get()};
    if (!rings_) return transfer.run(rules_);
    rings_->run({&transfer, 1});
    return transfer.error;
  }

  // Linux calls the pages that it could not write clean, and keeps them.
  void drop_cache() override { ::posix_fadvise(cached_.get(), 0, 0, POSIX_FADV_DONTNEED); }

  [[nodiscard]] std::uint64_t size() const override { return size_; }

  Status resize(std::uint64_t size) override {
    if (!locked_) return Error(ErrorCode::read_only, path_.string() + ": is open read-only");
    if (cached_.is_block_device()) return check_block_device_holds(size);
    ALLOT_TRY(resize_file(cached_, path_, size, options_.sparse));
    size_ = size;
    return {};
  }

  [[nodiscard]] bool has_holes() const override { return options_.sparse || is_sparse(cached_); }

  bool allocate(std::uint64_t offset, std::uint64_t size) override {
    const int failed = TEMP_FAILURE_RETRY(::fallocate(
        cached_.get(), FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset), static_cast<off_t>(size)));
    return failed == 0 || (errno != ENOSPC && errno != EDQUOT);
  }

  Result<std::unique_ptr<ReadQueue>> read_queue(unsigned depth) override {
    if (rings_) {
      // One more ring can be refused, as at RLIMIT_MEMLOCK, where the first was not.
      if (auto queue = make_ring_read_queue(reader_, aios_, depth)) return queue;
    }
    return make_threaded_read_queue(reader_, depth);
  }

  [[nodiscard]] std::size_t read_alignment() const override { return rules_.alignment; }
  // Direct I/O would need each piece to be whole sectors.
  [[nodiscard]] bool scatters() const override { return rules_.alignment == 1; }
  [[nodiscard]] std::string_view backend() const override { return rings_ ? "io_uring" : "posix"; }
  [[nodiscard]] std::string fallback() const override { return fallback_; }

  [[nodiscard]] IoPaths paths() const override {
    const IoPath chosen = rings_ ? IoPath::io_uring : IoPath::posix;
    return {.gets = IoPath::posix,
            .queued_reads = chosen,
            .writes = rules_.alignment > 1 ? chosen : IoPath::posix,
            .syncs = options_.durable ? chosen : IoPath::none,
            .compactor_reads = chosen,
            .recovery = chosen,
            .direct = rules_.alignment > 1,
            .sparse = is_sparse(cached_)};
  }

 private:
  Status open_descriptors() {
    if (!options_.read_only) ALLOT_TRY(locked_.emplace().open(path_, options_.shares));
    auto cached =
        locked_ ? locked_->descriptor().reopen(path_, O_RDWR) : Descriptor::open(path_, O_RDONLY);
    if (!cached) return cached.error();
    cached_ = std::move(*cached);
    return {};
  }

  void choose_direct() {
    const auto alignment = direct_alignment(cached_);
    if (alignment && (locked_ ? locked_->descriptor() : cached_).add_flag(O_DIRECT)) {
      rules_.alignment = *alignment;
    } else {
      note_fallback("the file system has no direct I/O, so the page cache is used");
    }
  }

  void choose_ring() {
    auto ring = Ring::create(write_ring_depth, rules_);
    if (ring) {
      if (rules_.alignment > 1) write_ring_ = std::move(*ring);
      rings_.emplace(rules_);
      if (rules_.alignment > 1 && !rules_.hook) aios_ = std::make_shared<AioPool>();
    } else {
      note_fallback(ring.error().message());
    }
  }

  void make_writers() {
    const int locked = locked_->descriptor().get();
    const bool direct = rules_.alignment > 1;
    if (direct) direct_writer_.emplace(locked, rules_, write_ring_.get());
    cached_writer_.emplace(direct ? cached_.get() : locked, rules_.hook, options_.durable);
  }

  void note_fallback(const std::string& reason) {
    fallback_ += (fallback_.empty() ? "" : "; ") + reason;
  }

  Status check_block_device_holds(std::uint64_t size) {
    const auto actual = size_of_file(cached_, path_);
    if (!actual) return actual.error();
    size_ = *actual;
    if (size <= *actual) return {};
    return Error(ErrorCode::no_space, path_.string() + ": holds " + std::to_string(*actual) +
                                          " bytes, not " + std::to_string(size) +
                                          "; choose a smaller capacity");
  }

  [[nodiscard]] int refusal(const Write& write) const {
    if (!locked_) return EROFS;
    const std::uint64_t end = size_;
    return write.offset > end || write.bytes.size() > end - write.offset ? ENOSPC : 0;
  }

  // A file may end within a sector. Written whole, that sector would lengthen the file, so its
  // bytes go through the page cache.
  void write_direct(std::span<Write> batch) {
    const std::uint64_t whole_sectors = align_down(size_, direct_writer_->sector_size());
    std::vector<Write> heads(batch.size());
    std::vector<Write> tails(batch.size());
    for (std::size_t i = 0; i < batch.size(); ++i) {
      const Write& write = batch[i];
      if (write.error != 0) continue;
      const std::size_t head = std::min<std::uint64_t>(
          write.bytes.size(), whole_sectors - std::min(write.offset, whole_sectors));
      heads[i] = {write.offset, write.bytes.substr(0, head), 0, write.slack};
      tails[i] = {write.offset + head, write.bytes.substr(head)};
    }
    direct_writer_->write(heads);
    cached_writer_->write(tails);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (batch[i].error == 0)
        batch[i].error = heads[i].error != 0 ? heads[i].error : tails[i].error;
    }
  }

  std::filesystem::path path_;
  FileOptions options_;
  /// Writes go through this one, unregistered, so that the lock outlasts them.
  std::optional<LockedFile> locked_;
  Descriptor cached_;
  std::atomic<std::uint64_t> size_ = 0;
  TransferRules rules_;
  std::shared_ptr<const FileReader> reader_;
  std::optional<DirectWriter> direct_writer_;
  std::optional<CachedWriter> cached_writer_;
  std::unique_ptr<Ring> write_ring_;
  /// For syncs and batches of reads. None if io_uring is not in use.
  std::optional<RingPool> rings_;
  /// For the direct reads of gets. Null without direct I/O or io_uring.
  std::shared_ptr<AioPool> aios_;
  std::string fallback_;
};

}  // namespace

Result<std::shared_ptr<Device>> open_file_device(const std::filesystem::path& path,
                                                 const FileOptions& options) {
  auto device = std::make_shared<FileDevice>(path, options);
  ALLOT_TRY(device->open());
  return std::shared_ptr<Device>(std::move(device));
}

}  // namespace allot::io
