// Copies objects between files and the store, in bounded memory.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "cli/command.h"
#include "cli/progress.h"
#include "common/file.h"

namespace allot::cli {

class Uploader {
 public:
  /// Reads --pin, --ttl and --cost.
  explicit Uploader(const Arguments& arguments);
  static Parameter pin_parameter();
  static Parameter ttl_parameter();
  static Parameter cost_parameter();

  /// Puts the rest of `file`. If the store declines, complains and returns false.
  bool put(const Store& store, std::string_view directory, std::string_view key,
           const common::File& file);
  /// Of all that was stored.
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

 private:
  std::string_view read_piece(const common::File& file);
  PutResult stream(const Directory& directory, std::string_view key, std::string_view first_piece,
                   const common::File& file);

  PutOptions options_;
  std::vector<char> buffer_;
  std::uint64_t bytes_ = 0;
};

/// Writes a range that lies inside the object. False if part of it turns out to be damaged or gone.
bool download(const Reader& reader, Range range, const common::File& file, Progress* progress);

}  // namespace allot::cli
