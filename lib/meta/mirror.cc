#include "meta/mirror.h"

#include <allot/limits.h>
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "meta/page_check.h"
#include "util/errors.h"

namespace allot::meta {
namespace {

/// Up to here, comparing every page costs less than the syncs of a commit.
constexpr std::uint64_t always_compared_size = MiB;

}  // namespace

Result<Mirror> Mirror::open(const std::filesystem::path& path, bool synced) {
  auto folder = File::open_folder(path.has_parent_path() ? path.parent_path() : ".");
  if (!folder) return folder.error();
  return Mirror(std::move(*folder), path.filename(), synced);
}

Result<File> Mirror::open_file() const {
  return File::open_regular(folder_.fd(), name_.c_str(), O_RDWR | O_CREAT);
}

Result<File> Mirror::load() {
  const auto file = open_file();
  if (!file) return file.error();
  // A new file's folder has yet to be synced.
  if (const auto size = file->size(); size && *size > 0) stamp_ = file->stamp();
  return file->copy();
}

Status Mirror::sync(const File& file) const {
  return !synced_ || ::fdatasync(file.fd()) == 0 ? Status() : system_failure(errno);
}

Status Mirror::save(const File& copy, const PageSet& before, const PageSet& after) {
  const auto head = read_head(copy.fd());
  if (!head) return head.error();
  const auto file = open_file();
  if (!file) return file.error();
  const bool touched = std::exchange(stamp_, std::nullopt) != file->stamp();
  // Some file systems cannot sync a folder, and say so with EINVAL.
  if (touched && synced_ && ::fsync(folder_.fd()) != 0 && errno != EINVAL)
    return system_failure(errno);

  const bool compare = touched || after.size() * head->page_size <= always_compared_size;
  std::string page(head->page_size, '\0');
  std::string found = page;
  for (std::uint64_t number = 0; number < after.size(); ++number) {
    const bool kept = number < before.size() && before[number];
    if (!after[number] || (kept && !compare)) continue;
    const std::uint64_t offset = number * page.size();
    if (!read_exactly(copy.fd(), offset, page)) return system_failure(EIO);
    if (kept && read_exactly(file->fd(), offset, found) && found == page) continue;
    if (!write_exactly(file->fd(), offset, page)) return system_failure(errno);
  }
  ALLOT_TRY(sync(*file));
  ALLOT_TRY(write_meta_pages(copy, *file, page.size()));
  stamp_ = file->stamp();
  return {};
}

Status Mirror::write_meta_pages(const File& copy, const File& file, std::size_t page_size) const {
  std::string pages(2 * page_size, '\0');
  std::string earlier = pages;
  if (!read_exactly(copy.fd(), 0, pages)) return system_failure(EIO);
  const bool had_any = read_exactly(file.fd(), 0, earlier);
  if (write_exactly(file.fd(), 0, pages) && (!synced_ || ::fdatasync(file.fd()) == 0)) return {};
  const int cause = errno;
  // The next commit reuses the pages of this one, so the file must not go on naming them.
  if (had_any) write_exactly(file.fd(), 0, earlier);
  return system_failure(cause);
}

}  // namespace allot::meta
