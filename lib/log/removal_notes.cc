#include "log/removal_notes.h"

#include <utility>

namespace allot::log {

void RemovalNotes::start(std::unique_ptr<io::MappedFile> file, format::WriterId writer) {
  const util::Guard lock(mutex_);
  slots_ = file ? file->size() / format::removal_note_size - 1 : 0;
  file_ = std::move(file);
  writer_ = writer;
  is_started_ = true;
}

void RemovalNotes::stop() {
  const util::Guard lock(mutex_);
  is_started_ = false;
  file_ = nullptr;
}

void RemovalNotes::add(const format::RemovalNote& note) {
  const util::Guard lock(mutex_);
  if (!is_started_) return;
  const std::uint64_t position = end_.load(std::memory_order_relaxed);
  end_.store(position + 1, std::memory_order_release);
  if (position - trimmed_ < slots_) {
    const format::EncodedNote bytes = format::encode_removal_note(writer_, note);
    if (file_->write((1 + position % slots_) * bytes.size(), {bytes.data(), bytes.size()})) return;
    slots_ = 0;
    has_failed_ = true;
  }
  lost_until_ = position + 1;
}

// In this order: an extent that is begun in between has only later notes.
std::uint64_t RemovalNotes::coverable() const {
  const std::uint64_t end = end_;
  return std::min<std::uint64_t>(end, emptying_from_);
}

void RemovalNotes::trim(std::uint64_t position) {
  const util::Guard lock(mutex_);
  if (position > trimmed_) trimmed_ = position;
}

}  // namespace allot::log
