// A disk with a volatile cache, whose every fault follows from a seed.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <random>
#include <vector>

#include "io/device.h"

namespace allot::test {

/// One read, write, sync or resize.
struct Step {
  enum class Kind { read, write, sync, resize };
  Kind kind = Kind::read;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;

  [[nodiscard]] bool touches(std::uint64_t first, std::uint64_t length) const {
    return offset < first + length && first < offset + size;
  }
  bool operator==(const Step&) const = default;
};

/// What a power cut does to the writes since the last sync.
enum class Cut {
  loses_all,
  /// Keeps any of them, so that they seem to have run in another order.
  reorders,
  /// Keeps any of their 512-byte sectors.
  tears,
};

class SimulatedDisk final : public io::Device {
 public:
  /// Runs before each step, and returns the errno to fail it with, or 0. A failed write has
  /// written some of its bytes. A failed sync forgets some writes, as Linux does.
  using Hook = std::function<int(const Step&)>;

  explicit SimulatedDisk(std::uint64_t seed = 0) : random_(seed) {}

  void set_hook(Hook hook);
  /// Until the lock ends, no other thread takes a step. A hook runs under it.
  [[nodiscard]] std::unique_lock<std::recursive_mutex> hold() const {
    return std::unique_lock(mutex_);
  }

  /// What the next process finds if this one is killed now. Unsynced writes stay unsynced.
  [[nodiscard]] std::shared_ptr<SimulatedDisk> after_kill() const;
  [[nodiscard]] std::shared_ptr<SimulatedDisk> after_power_cut(Cut cut, std::uint64_t seed) const;

  /// Changes the medium, behind the back of whoever uses it.
  void flip_bit(std::uint64_t offset, unsigned bit = 0);
  /// All that a reader would see. It is not a step.
  [[nodiscard]] std::string contents() const;

  int read(const io::Read& read) override;
  void write(std::span<io::Write> batch) override;
  int sync() override;
  void drop_cache() override;
  [[nodiscard]] bool scatters() const override { return true; }
  [[nodiscard]] std::uint64_t size() const override;
  Status resize(std::uint64_t size) override;
  Result<std::unique_ptr<io::ReadQueue>> read_queue(unsigned depth) override;
  [[nodiscard]] std::string_view backend() const override { return "none"; }

 private:
  static constexpr std::size_t page_size = 4096;
  using PageBytes = std::array<char, page_size>;
  /// Never changed once shared, so that copies of a disk are cheap. Null is all zeros.
  using Page = std::shared_ptr<const PageBytes>;

  struct Image {
    std::uint64_t size = 0;
    std::vector<Page> pages;

    void resize(std::uint64_t new_size);
    void copy_out(std::uint64_t offset, std::span<char> into) const;
  };

  struct DirtyPage {
    std::size_t index = 0;
    Page page;
  };

  static std::shared_ptr<PageBytes> copy_of(const Page& page);
  int begin(const Step& step);
  void store(std::uint64_t offset, std::string_view bytes);

  /// Recursive, because a hook takes copies of the disk.
  mutable std::recursive_mutex mutex_;
  Hook hook_;
  std::mt19937_64 random_;
  Image visible_;
  Image durable_;
  /// The pages as each unsynced write left them, oldest write first.
  std::vector<std::vector<DirtyPage>> unsynced_;
};

}  // namespace allot::test
