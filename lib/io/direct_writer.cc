#include "io/direct_writer.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <utility>

namespace allot::io {
namespace {

// Half of the usual RLIMIT_MEMLOCK, which a registered buffer counts against.
constexpr std::size_t staging_size = std::size_t{4} << 20;
// A huge page reaches the device as one segment instead of 512.
constexpr std::size_t staging_alignment = std::size_t{2} << 20;

}  // namespace

// File systems serialise direct writes of less than a block, so none is smaller than a page.
DirectWriter::DirectWriter(int fd, TransferRules rules, Ring* ring)
    : fd_(fd),
      rules_(std::move(rules)),
      ring_(ring),
      sector_size_(std::max(rules_.alignment, page_size)) {}

void DirectWriter::allocate_staging() {
  staging_ = allocate_aligned(staging_size, staging_alignment);
  ::madvise(staging_.get(), staging_size, MADV_HUGEPAGE);
  if (ring_ != nullptr) ring_->register_buffer({staging_.get(), staging_size});
}

void DirectWriter::write(std::span<Write> batch) {
  if (!staging_) allocate_staging();
  // The last batch may have run out of memory halfway.
  forget_staged();
  std::vector<Write*> sorted;
  sorted.reserve(batch.size());
  for (Write& write : batch) sorted.push_back(&write);
  std::ranges::sort(sorted, {}, &Write::offset);
  for (Write* write : sorted) {
    for (std::size_t done = 0; done < write->bytes.size();) {
      if (staged_bytes_ == staging_size) write_staged();
      done = stage(*write, done);
    }
  }
  write_staged();
}

std::size_t DirectWriter::stage(Write& write, std::size_t done) {
  const std::uint64_t offset = write.offset + done;
  const std::uint64_t first_sector = align_down(offset, sector_size_);
  if (runs_.empty() || first_sector > runs_.back().offset + runs_.back().length) {
    runs_.push_back({.operation = Operation::write,
                     .fd = fd_,
                     .offset = first_sector,
                     .data = staging_.get() + staged_bytes_});
  }
  Transfer& run = runs_.back();
  const std::uint64_t furthest = run.offset + run.length + (staging_size - staged_bytes_);
  const std::string_view bytes = write.bytes.substr(done, furthest - offset);
  const std::size_t length = align_up(offset + bytes.size(), sector_size_) - run.offset;
  staged_bytes_ += length - run.length;
  run.length = length;
  pieces_.push_back({&write, offset, bytes, runs_.size() - 1});
  return done + bytes.size();
}

char* DirectWriter::staged(const Piece& piece, std::uint64_t offset) const {
  return runs_[piece.run].data + (offset - runs_[piece.run].offset);
}

void DirectWriter::read_partial_sectors() {
  std::vector<Transfer> reads;
  for (const Piece& piece : pieces_) {
    const std::uint64_t end = piece.offset + piece.bytes.size();
    const std::uint64_t rest = align_up(end, sector_size_) - end;
    const bool ends_in_slack = rest <= piece.write->slack;
    if (ends_in_slack) std::memset(staged(piece, end), 0, rest);
    for (const std::uint64_t edge : {piece.offset, ends_in_slack ? end + rest : end}) {
      const std::uint64_t sector = align_down(edge, sector_size_);
      if (sector == edge || (!reads.empty() && reads.back().offset == sector)) continue;
      reads.push_back({.fd = fd_,
                       .offset = sector,
                       .data = staged(piece, sector),
                       .length = sector_size_,
                       .id = piece.run});
    }
  }
  run_all(reads, ring_, rules_);
  for (const Transfer& read : reads) {
    if (read.error != 0) runs_[read.id].error = read.error;
  }
}

void DirectWriter::write_staged() {
  read_partial_sectors();
  for (const Piece& piece : pieces_)
    std::memcpy(staged(piece, piece.offset), piece.bytes.data(), piece.bytes.size());
  run_all(runs_, ring_, rules_);
  for (const Piece& piece : pieces_) {
    if (const int error = runs_[piece.run].error; error != 0) piece.write->error = error;
  }
  forget_staged();
}

void DirectWriter::forget_staged() {
  runs_.clear();
  pieces_.clear();
  staged_bytes_ = 0;
}

}  // namespace allot::io
