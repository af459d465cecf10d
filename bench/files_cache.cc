// A file per object, as nginx keeps it with levels=1:2 and use_temp_path=off: written under a
// temporary name beside its place, then renamed. Paths are relative to an open folder.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "cache.h"
#include "io/descriptor.h"

namespace allot::bench {
namespace {

void check_call(bool succeeded, const std::string& path) {
  if (!succeeded) throw std::system_error(errno, std::generic_category(), path);
}

class FilesCache final : public Cache {
 public:
  explicit FilesCache(const std::filesystem::path& folder) {
    constexpr std::string_view digits = "0123456789abcdef";
    for (unsigned i = 0; i < 4096; ++i) {
      const std::string leaf{digits[i >> 8], '/', digits[(i >> 4) & 15], digits[i & 15]};
      std::filesystem::create_directories(folder / leaf);
    }
    folder_ = io::Descriptor(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    check_call(folder_.get() >= 0, folder);
  }

  void put(std::string_view key, std::string_view value) override {
    const std::string path = path_of(key);
    const std::string draft = path + ".new";
    const io::Descriptor file(::openat(folder_.get(), draft.c_str(), O_WRONLY | O_CREAT, 0600));
    check_call(::write(file.get(), value.data(), value.size()) == std::ssize(value), draft);
    check_call(::renameat(folder_.get(), draft.c_str(), folder_.get(), path.c_str()) == 0, path);
  }

  void get(std::string_view key, std::string_view expected, Caller& caller) override {
    const std::string path = path_of(key);
    const io::Descriptor file(::openat(folder_.get(), path.c_str(), O_RDONLY));
    struct stat status {};
    check_call(file.get() >= 0 && ::fstat(file.get(), &status) == 0, path);
    caller.scratch.resize(static_cast<std::size_t>(status.st_size));
    check_call(
        ::pread(file.get(), caller.scratch.data(), caller.scratch.size(), 0) == status.st_size,
        path);
    check_value(caller.scratch, expected);
  }

  void evict(std::string_view key) override {
    const std::string path = path_of(key);
    check_call(::unlinkat(folder_.get(), path.c_str(), 0) == 0, path);
  }

  void flush() override { check_call(::syncfs(folder_.get()) == 0, "syncfs"); }

 private:
  // The keys are hexadecimal hashes already, so this is spared nginx's MD5.
  static std::string path_of(std::string_view key) {
    return std::string{key[0], '/', key[1], key[2], '/'}.append(key);
  }

  io::Descriptor folder_;
};

}  // namespace

std::unique_ptr<Cache> open_files(const std::filesystem::path& folder, std::uint64_t /*capacity*/) {
  return std::make_unique<FilesCache>(folder);
}

}  // namespace allot::bench
