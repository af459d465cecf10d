#include "workload.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <system_error>
#include <thread>
#include <vector>

#include "common/units.h"
#include "io/descriptor.h"

namespace allot::bench {

std::uint64_t Settings::scaled(std::uint64_t count) const {
  return std::max<std::uint64_t>(static_cast<std::uint64_t>(static_cast<double>(count) * scale), 4);
}

Values::Values(std::size_t size) : size_(size), bytes_(size + windows * 8, '\0') {
  std::uint64_t number = 0;
  for (char& byte : bytes_) byte = static_cast<char>(scatter(++number));
}

std::uint64_t roomy_capacity(std::uint64_t objects, std::size_t size) {
  return 2 * objects * (size + 128) + 64 * MiB;
}

std::string row_name(std::string_view family, std::size_t size) {
  std::string name = fmt::format("{}/{}", family, common::format_size(size));
  std::erase(name, ' ');
  return name;
}

std::string row_name(std::string_view family, std::size_t size, unsigned threads) {
  return fmt::format("{}/{}-thread{}", row_name(family, size), threads, threads > 1 ? "s" : "");
}

void wake_free_memory(std::uint64_t bytes) {
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return;
  ::madvise(memory, bytes, MADV_HUGEPAGE);
  ::madvise(memory, bytes, MADV_POPULATE_WRITE);
  ::munmap(memory, bytes);
}

double peak_resident_bytes() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "VmHWM:") {
  }
  double kibibytes = 0;
  if (!(status >> kibibytes)) throw std::runtime_error("/proc/self/status has no VmHWM");
  return kibibytes * KiB;
}

Scratch::Scratch(const Settings& settings) {
  std::string pattern = settings.folder / "allot-bench-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category(), settings.folder);
  }
  path_ = pattern;
}

// In parallel, since a file system that is mounted with "discard" may wait on each file.
Scratch::~Scratch() {
  constexpr std::size_t threads = 64;
  std::error_code ignored;
  std::vector<std::filesystem::path> paths;
  for (const auto& top : std::filesystem::directory_iterator(path_, ignored)) {
    for (const auto& entry : std::filesystem::directory_iterator(top, ignored)) {
      paths.push_back(entry);
    }
  }
  std::vector<std::jthread> removers;
  for (std::size_t first = 0; first < std::min(threads, paths.size()); ++first) {
    removers.emplace_back([&paths, first] {
      std::error_code error;
      for (std::size_t i = first; i < paths.size(); i += threads) {
        std::filesystem::remove_all(paths[i], error);
      }
    });
  }
  removers.clear();
  std::filesystem::remove_all(path_, ignored);
}

void Scratch::settle() const {
  ::syncfs(io::Descriptor(::open(path_.c_str(), O_RDONLY | O_DIRECTORY)).get());
}

void Scratch::for_each_file(const std::function<void(int)>& visit) const {
  for (const auto& entry : std::filesystem::recursive_directory_iterator(path_)) {
    if (const auto file = io::Descriptor::open(entry.path(), O_RDONLY)) visit(file->get());
  }
}

void Scratch::forget() const {
  settle();
  for_each_file([](int fd) { ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED); });
}

void Scratch::recall() const {
  std::vector<char> buffer(MiB);
  for_each_file([&](int fd) {
    while (::read(fd, buffer.data(), buffer.size()) > 0) continue;
  });
}

}  // namespace allot::bench
