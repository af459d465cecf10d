// An open file, pipe or folder. Errors are thrown as Failure, and name it.
#pragma once

#include <sys/stat.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include "io/descriptor.h"

namespace allot::common {

class File {
 public:
  /// Takes over `descriptor`. If that is negative, throws the reason in errno.
  File(int descriptor, std::string_view name);

  static File open(const std::string& path, int flags);
  /// Standard input for "-". Refuses a folder.
  static File input(const std::string& path);
  static File standard_output();
  /// In $TMPDIR, with no name, so that it is gone however the process ends.
  static File temporary();

  /// Fills `buffer` unless the file ends first. Returns the number of bytes read.
  [[nodiscard]] std::size_t read(std::span<char> buffer) const;
  void write(std::string_view bytes) const;
  void seek(std::uint64_t offset) const;
  void sync() const;

  /// Of a regular file only.
  [[nodiscard]] std::optional<std::uint64_t> bytes_left() const;
  [[nodiscard]] struct stat status() const;
  [[nodiscard]] bool is_same_as(const File& other) const;

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  io::Descriptor descriptor_;
  std::string name_;
};

/// $TMPDIR, or /tmp.
std::string temporary_folder();

}  // namespace allot::common
