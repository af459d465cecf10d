#include "recovery/removals_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <new>
#include <random>

#include "io/descriptor.h"
#include "recovery/wiring.h"

namespace allot::store {
namespace {

// A checkpoint is due when the file is half full, so a larger one takes fewer syncs.
constexpr std::uint64_t capacity_per_byte_of_notes = 64;
constexpr std::size_t notes_read_together = 2048;

}  // namespace

Result<std::vector<format::RemovalNote>> read_removal_notes(const std::filesystem::path& folder,
                                                            const format::Superblock& superblock) {
  std::vector<format::RemovalNote> notes;
  if (superblock.objects_at_close) return notes;
  const Result<io::Descriptor> file = io::Descriptor::open(folder / removals_file_name, O_RDONLY);
  if (!file && file.error().code() == ErrorCode::not_a_store) return notes;
  if (!file) return file.error();

  std::optional<format::WriterId> writer;
  std::vector<char> buffer(notes_read_together * format::removal_note_size);
  for (off_t start = 0; start < off_t{format::largest_removals_file}; start += std::ssize(buffer)) {
    const ssize_t size =
        TEMP_FAILURE_RETRY(::pread(file->get(), buffer.data(), buffer.size(), start));
    std::string_view bytes(buffer.data(), std::max<ssize_t>(size, 0));
    if (start == 0) writer = format::decode_removals_header(superblock.store, bytes);
    if (!writer || size == 0) break;
    for (; bytes.size() >= format::removal_note_size;
         bytes.remove_prefix(format::removal_note_size)) {
      if (const auto note = format::decode_removal_note(*writer, bytes)) notes.push_back(*note);
    }
  }
  return notes;
}

void start_removal_notes(log::RemovalNotes& notes, const std::filesystem::path& folder,
                         const format::Superblock& superblock, const log::RamPlan& ram,
                         util::Reporter& reporter) {
  std::random_device random;
  const format::WriterId writer{std::uint64_t{random()} << 32 | random()};
  const format::EncodedNote header = format::encode_removals_header(superblock.store, writer);
  const std::uint64_t size = std::min<std::uint64_t>(
      superblock.geometry.capacity / capacity_per_byte_of_notes, ram.removal_notes);
  auto file =
      io::MappedFile::open(folder / removals_file_name, size, {header.data(), header.size()});
  if (!file && file.error().code() == ErrorCode::out_of_memory) throw std::bad_alloc();
  if (!file) {
    reporter.log(LogLevel::warning, file.error().message(),
                 "; until the store is opened again, calls that end a value wait for a sync");
  }
  notes.start(file ? std::move(*file) : nullptr, writer);
}

}  // namespace allot::store
