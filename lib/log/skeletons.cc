#include "log/skeletons.h"

#include <algorithm>
#include <deque>
#include <string>
#include <unordered_map>

#include "format/geometry.h"
#include "util/mutex.h"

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

class Skeletons final : public Medium {
 public:
  [[nodiscard]] std::uint64_t body_hash(const format::Record& /*record*/) const override {
    return 0;
  }
  void copy(char* /*to*/, std::string_view /*from*/) const override {}

  void appended(format::ExtentId extent, const format::SummaryEntry& entry,
                const format::Record& record) override {
    const util::Guard lock(mutex_);
    std::shared_ptr<Records>& records = by_extent_[extent];
    if (!records) records = std::make_shared<Records>();
    records->push_back({entry, std::string(record.key).append(record.metadata),
                        static_cast<std::uint32_t>(record.key.size()),
                        static_cast<std::uint32_t>(record.value.size())});
  }

  void freed(format::ExtentId extent) override {
    const util::Guard lock(mutex_);
    by_extent_.erase(extent);
  }

  std::optional<Loaded> recall(format::ExtentId extent, std::uint32_t offset) override {
    const util::Guard lock(mutex_);
    const auto records = by_extent_.find(extent);
    if (records == by_extent_.end()) return std::nullopt;
    const auto found = std::ranges::partition_point(
        *records->second, [&](const Skeleton& record) { return record.entry.offset < offset; });
    if (found == records->second->end() || found->entry.offset != offset) return std::nullopt;
    const std::string_view both = found->key_and_metadata;
    return Loaded{
        records->second,
        {found->entry.attributes, both.substr(0, found->key_size), both.substr(found->key_size),
         std::string_view(zeros_).substr(0, found->value_size)}};
  }

  std::optional<std::vector<format::SummaryEntry>> recall_summary(
      format::ExtentId extent) override {
    const util::Guard lock(mutex_);
    std::vector<format::SummaryEntry> entries;
    if (const auto records = by_extent_.find(extent); records != by_extent_.end()) {
      entries.reserve(records->second->size());
      for (const Skeleton& record : *records->second) entries.push_back(record.entry);
    }
    return entries;
  }

 private:
  struct Skeleton {
    format::SummaryEntry entry;
    std::string key_and_metadata;
    std::uint32_t key_size = 0;
    std::uint32_t value_size = 0;
  };
  /// In order of offset. What was recalled stays where it is while more are appended.
  using Records = std::deque<Skeleton>;

  const std::string zeros_ = std::string(format::max_part_size, '\0');
  util::Mutex mutex_;
  std::unordered_map<format::ExtentId, std::shared_ptr<Records>> by_extent_
      ALLOT_GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<Medium> make_skeletons() { return std::make_unique<Skeletons>(); }

std::shared_ptr<io::Device> make_empty_device() { return std::make_shared<EmptyDevice>(); }

}  // namespace allot::log
