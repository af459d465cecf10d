#include "log/skeletons.h"

#include <algorithm>
#include <array>

#include "format/geometry.h"

namespace allot::log {
namespace {

class EmptyDevice final : public io::Device {
 public:
  int read(const io::Read& read) override {
    std::fill(read.into.begin(), read.into.end(), 0);
    return 0;
  }
  void write(std::span<io::Write> /*batch*/) override {}
  int sync() override { return 0; }
  [[nodiscard]] std::uint64_t size() const override { return size_; }
  Status resize(std::uint64_t size) override {
    size_ = size;
    return {};
  }
  Result<std::unique_ptr<io::ReadQueue>> read_queue(unsigned /*depth*/) override {
    return Error(ErrorCode::invalid_argument, "a simulated store has no queues");
  }
  [[nodiscard]] std::string_view backend() const override { return "none"; }

 private:
  std::uint64_t size_ = 0;
};

}  // namespace

void Skeletons::add(format::ExtentId extent, std::uint32_t offset, const format::Record& record) {
  static const std::string zeros(format::max_part_size, '\0');
  auto skeleton = std::make_shared<Skeleton>();
  const std::string_view both =
      skeleton->key_and_metadata.append(record.key).append(record.metadata);
  skeleton->record = {record.attributes, both.substr(0, record.key.size()),
                      both.substr(record.key.size()),
                      std::string_view(zeros).substr(0, record.value.size())};
  skeleton->offset = offset;
  const std::lock_guard lock(mutex_);
  by_extent_[extent].push_back(std::move(skeleton));
}

std::shared_ptr<const Skeletons::Skeleton> Skeletons::find(format::ExtentId extent,
                                                           std::uint32_t offset) {
  const std::lock_guard lock(mutex_);
  const auto& skeletons = by_extent_[extent];
  const auto found =
      std::partition_point(skeletons.begin(), skeletons.end(),
                           [&](const auto& skeleton) { return skeleton->offset < offset; });
  return found != skeletons.end() && (*found)->offset == offset ? *found : nullptr;
}

void Skeletons::erase(format::ExtentId extent) {
  const std::lock_guard lock(mutex_);
  by_extent_.erase(extent);
}

std::shared_ptr<io::Device> make_empty_device() { return std::make_shared<EmptyDevice>(); }

}  // namespace allot::log
