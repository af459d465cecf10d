#include "io/cached_writer.h"

#include <algorithm>
#include <array>
#include <climits>
#include <utility>

#include "io/aligned_buffer.h"

namespace allot::io {
namespace {

// A run ends once it is this long, so that the device starts on it while the next is copied.
constexpr std::size_t full_run_size = std::size_t{2} << 20;
// Shorter runs are left for the kernel to gather.
constexpr std::size_t early_writeback_size = std::size_t{128} << 10;

}  // namespace

CachedWriter::CachedWriter(int fd, TransferHook hook, bool early_writeback)
    : fd_(fd), rules_{.hook = std::move(hook)}, early_writeback_(early_writeback) {}

void CachedWriter::write(std::span<Write> batch) {
  sorted_.clear();
  transfers_.clear();
  for (Write& write : batch) {
    if (write.error == 0 && !write.bytes.empty()) sorted_.push_back(&write);
  }
  std::ranges::sort(sorted_, {}, &Write::offset);
  pieces_.clear();
  sources_.clear();
  // The transfers point into it.
  pieces_.reserve(2 * sorted_.size());
  // Runs with less than a page between them reach the device as one.
  for (std::size_t first = 0, next = 0; first < sorted_.size();) {
    next = plan_run(next);
    const std::uint64_t start = sorted_[first]->offset;
    const std::uint64_t end = sorted_[next - 1]->offset + sorted_[next - 1]->bytes.size();
    if (next < sorted_.size() && sorted_[next]->offset < end + page_size &&
        end - start < full_run_size)
      continue;
    plan_writeback(start, end);
    first = next;
  }

  for (Transfer& run : transfers_) {
    run.run(rules_);
    if (run.operation != Operation::write || run.error == 0) continue;
    // The pieces that are left are those that it did not finish.
    for (const iovec& piece : run.pieces)
      if (Write* source = sources_[&piece - pieces_.data()]) source->error = run.error;
  }
}

std::size_t CachedWriter::plan_run(std::size_t first) {
  const std::uint64_t start = sorted_[first]->offset;
  std::uint64_t end = start;
  const std::size_t first_piece = pieces_.size();
  const auto add = [&](std::string_view bytes, Write* source) {
    pieces_.push_back({const_cast<char*>(bytes.data()), bytes.size()});  // NOLINT: it is only read.
    sources_.push_back(source);
    end += bytes.size();
  };
  static constexpr std::array<char, page_size> zeros{};
  std::size_t next = first;
  for (; next < sorted_.size() && end - start < full_run_size &&
         pieces_.size() - first_piece + 2 <= IOV_MAX;
       ++next) {
    if (const std::uint64_t gap = sorted_[next]->offset - end; gap > 0) {
      if (gap > std::min<std::size_t>(sorted_[next - 1]->slack, zeros.size())) break;
      add({zeros.data(), gap}, nullptr);
    }
    add(sorted_[next]->bytes, sorted_[next]);
  }
  transfers_.push_back({.operation = Operation::write,
                        .fd = fd_,
                        .offset = start,
                        .pieces = std::span(pieces_).subspan(first_piece),
                        .length = end - start});
  return next;
}

void CachedWriter::plan_writeback(std::uint64_t start, std::uint64_t end) {
  if (!early_writeback_ || end - start < early_writeback_size) return;
  // The last page is left out: the next append changes it again.
  transfers_.push_back({.operation = Operation::start_writeback,
                        .fd = fd_,
                        .offset = align_down(start, page_size),
                        .length = align_down(end, page_size) - align_down(start, page_size)});
}

}  // namespace allot::io
