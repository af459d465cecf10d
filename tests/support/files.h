// Reads, writes and damages whole files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

namespace allot::test {

inline std::string read_file(const std::filesystem::path& path) {
  std::string bytes(std::filesystem::file_size(path), '\0');
  std::ifstream file(path, std::ios::binary);
  file.exceptions(std::ios::failbit);
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  return bytes;
}

/// Writes into a file that exists, and leaves the rest of it alone.
inline void overwrite(const std::filesystem::path& path, std::uint64_t offset,
                      std::string_view bytes) {
  std::ofstream file(path, std::ios::binary | std::ios::in);
  file.exceptions(std::ios::failbit);
  file.seekp(static_cast<std::streamoff>(offset)) << bytes << std::flush;
}

inline void write_file(const std::filesystem::path& path, std::string_view bytes) {
  // Not by truncating to nothing first, which makes ext4 write the file out when it is closed.
  std::ofstream(path, std::ios::app).close();
  overwrite(path, 0, bytes);
  std::filesystem::resize_file(path, bytes.size());
}

inline void flip_bit(const std::filesystem::path& path, std::uint64_t offset, unsigned bit = 0) {
  std::ifstream file(path, std::ios::binary);
  file.exceptions(std::ios::failbit);
  const int byte = file.seekg(static_cast<std::streamoff>(offset)).get();
  overwrite(path, offset, std::string(1, static_cast<char>(byte ^ (1 << bit))));
}

}  // namespace allot::test
