// A small file that is written through memory, so that a write takes no system call and still
// outlives a process that is killed.
//
// The kernel reports a page that it cannot provide (the file was cut short, the disk is full or has
// failed) with SIGBUS. So the first of these installs a handler, which detaches the mapping from
// its file and passes every other SIGBUS on to the handler that was there before.
#pragma once

#include <allot/result.h>

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string_view>

namespace allot::io {

/// Not thread-safe. It keeps no descriptor.
class MappedFile {
 public:
  struct Region;

  /// Creates the file if need be, gives it this size and makes `header` its durable start.
  static Result<std::unique_ptr<MappedFile>> open(const std::filesystem::path& path,
                                                  std::size_t size, std::string_view header);
  explicit MappedFile(Region& region) : region_(region) {}
  MappedFile(MappedFile&&) = delete;
  ~MappedFile();

  [[nodiscard]] std::size_t size() const;
  /// False once the file has failed: it may then lack this write and any earlier one.
  [[nodiscard]] bool write(std::size_t offset, std::string_view bytes);

 private:
  Region& region_;
};

}  // namespace allot::io
