#include "log/simulation.h"

#include <algorithm>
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
    if (read.offset < start_.size()) start_.copy(read.into.data(), read.into.size(), read.offset);
    return 0;
  }
  void write(std::span<io::Write> batch) override {
    for (const io::Write& write : batch) {
      if (write.offset + write.bytes.size() <= start_.size())
        std::ranges::copy(write.bytes, &start_[write.offset]);
    }
  }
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
  std::string start_ = std::string(format::first_extent_offset, '\0');
  std::uint64_t size_ = 0;
};

class SimulatedMedium final : public Medium {
 public:
  [[nodiscard]] bool keeps_values() const override { return false; }
  [[nodiscard]] std::uint64_t body_hash(const format::Record& /*record*/) const override {
    return 0;
  }
  void copy(char* /*to*/, std::string_view /*from*/) const override {}

  void appended(format::ExtentId extent, const format::SummaryEntry& entry,
                const format::Record& record) override {
    const util::Guard lock(mutex_);
    std::vector<ValuelessRecord>& records = by_extent_[extent];
    const auto value_size = static_cast<std::uint32_t>(record.value.size());
    if (!records.empty() && records.back().is_followed_by(entry, value_size)) {
      ++records.back().count;
      return;
    }
    records.push_back({entry,
                       record.key.empty() ? nullptr
                                          : std::make_shared<std::string>(
                                                std::string(record.key).append(record.metadata)),
                       value_size, static_cast<std::uint16_t>(record.key.size())});
  }

  void freed(format::ExtentId extent) override {
    const util::Guard lock(mutex_);
    by_extent_.erase(extent);
  }

  std::optional<Loaded> recall(format::ExtentId extent, std::uint32_t offset) override {
    const util::Guard lock(mutex_);
    const auto records = by_extent_.find(extent);
    if (records == by_extent_.end()) return std::nullopt;
    const auto found =
        std::ranges::partition_point(records->second, [&](const ValuelessRecord& record) {
          return record.entry.offset + record.count * record.entry.size <= offset;
        });
    if (found == records->second.end() || found->entry.offset > offset) return std::nullopt;
    const format::SummaryEntry entry =
        found->at((offset - found->entry.offset) / found->entry.size);
    if (entry.offset != offset) return std::nullopt;
    const auto& owner = found->key_and_metadata;
    const std::string_view both = owner ? std::string_view(*owner) : std::string_view();
    return Loaded{owner,
                  {entry.attributes, both.substr(0, found->key_size), both.substr(found->key_size),
                   std::string_view(zeros_).substr(0, found->value_size)}};
  }

  std::optional<std::vector<format::SummaryEntry>> recall_summary(
      format::ExtentId extent) override {
    const util::Guard lock(mutex_);
    std::vector<format::SummaryEntry> entries;
    if (const auto records = by_extent_.find(extent); records != by_extent_.end()) {
      std::size_t count = 0;
      for (const ValuelessRecord& record : records->second) count += record.count;
      entries.reserve(count);
      for (const ValuelessRecord& record : records->second) {
        for (std::uint32_t i = 0; i < record.count; ++i) entries.push_back(record.at(i));
      }
    }
    return entries;
  }

 private:
  /// One record, or `count` parts that follow one another. Nothing needs the hash of a part.
  struct ValuelessRecord {
    format::SummaryEntry entry;
    std::shared_ptr<std::string> key_and_metadata;
    std::uint32_t value_size = 0;
    std::uint16_t key_size = 0;
    std::uint16_t count = 1;

    [[nodiscard]] format::SummaryEntry at(std::uint32_t index) const {
      format::SummaryEntry one = entry;
      one.attributes.position += index;
      one.offset += index * entry.size;
      return one;
    }
    [[nodiscard]] bool is_followed_by(const format::SummaryEntry& next,
                                      std::uint32_t next_value_size) const {
      return entry.attributes.kind == format::RecordKind::part && next.size == entry.size &&
             next_value_size == value_size && next.attributes == at(count).attributes;
    }
  };

  const std::string zeros_ = std::string(format::max_part_size, '\0');
  util::Mutex mutex_;
  /// Each in order of offset.
  std::unordered_map<format::ExtentId, std::vector<ValuelessRecord>> by_extent_
      ALLOT_GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<Medium> make_simulated_medium() { return std::make_unique<SimulatedMedium>(); }

std::shared_ptr<io::Device> make_empty_device() { return std::make_shared<EmptyDevice>(); }

}  // namespace allot::log
