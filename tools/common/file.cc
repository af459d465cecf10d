#include "common/file.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "common/failure.h"

namespace allot::common {

File::File(int descriptor, std::string_view name) : descriptor_(descriptor) {
  if (descriptor < 0) throw system_failure(name);
  name_ = name;
}

File File::open(const std::string& path, int flags) {
  return {::open(path.c_str(), flags | O_CLOEXEC, 0666), path};
}

File File::input(const std::string& path) {
  File file = path == "-" ? File(::dup(STDIN_FILENO), "standard input") : open(path, O_RDONLY);
  if (S_ISDIR(file.status().st_mode)) throw Failure(file.name() + ": is a folder, not a file");
  return file;
}

File File::standard_output() { return {::dup(STDOUT_FILENO), "standard output"}; }

File File::temporary() {
  auto path = temporary_folder() + "/allot-XXXXXX";
  File file(::mkostemp(path.data(), O_CLOEXEC), path);
  ::unlink(path.c_str());
  return file;
}

std::size_t File::read(std::span<char> buffer) const {
  std::size_t done = 0;
  while (done < buffer.size()) {
    const auto count = ::read(descriptor(), buffer.data() + done, buffer.size() - done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw system_failure(name_);
    done += std::max<ssize_t>(count, 0);
  }
  return done;
}

void File::write(std::string_view bytes) const {
  while (!bytes.empty()) {
    const auto count = ::write(descriptor(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) throw system_failure(name_);
    bytes.remove_prefix(std::max<ssize_t>(count, 0));
  }
}

void File::seek(std::uint64_t offset) const {
  if (::lseek(descriptor(), static_cast<off_t>(offset), SEEK_SET) < 0) throw system_failure(name_);
}

void File::sync() const {
  if (::fsync(descriptor()) != 0) throw system_failure(name_);
}

std::optional<std::uint64_t> File::bytes_left() const {
  const auto facts = status();
  const auto offset = ::lseek(descriptor(), 0, SEEK_CUR);
  // Files in /proc claim to be empty, whatever they hold.
  if (!S_ISREG(facts.st_mode) || facts.st_size == 0 || offset < 0) return std::nullopt;
  return std::max<off_t>(facts.st_size - offset, 0);
}

struct stat File::status() const {
  struct stat facts {};
  if (::fstat(descriptor(), &facts) != 0) throw system_failure(name_);
  return facts;
}

bool File::is_same_as(const File& other) const {
  const auto ours = status();
  const auto theirs = other.status();
  return ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

std::string temporary_folder() {
  const char* folder = ::secure_getenv("TMPDIR");
  return folder != nullptr && *folder != '\0' ? folder : "/tmp";
}

}  // namespace allot::common
