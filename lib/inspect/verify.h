// Finds the damage in a store, and changes nothing.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/ids.h"
#include "io/device.h"

namespace allot::inspect {

enum class Structure { file, superblock, metadata, journal, extent, header, summary, record };

std::string_view name_of(Structure structure);

struct Damage {
  Structure structure = Structure::file;
  std::string problem;
  /// In the data file.
  std::optional<std::uint64_t> offset{};
  std::optional<format::ExtentId> extent{};
  format::Generation generation{};
  std::optional<std::string> directory{};
  std::optional<std::string> key{};

  bool operator==(const Damage&) const = default;
};

struct Findings {
  std::vector<Damage> damage;
  std::uint64_t records = 0;
  std::uint64_t retired_extents = 0;
  /// If not, a writer has the store or crashed, and writes that it has not finished are no damage.
  bool closed = false;
};

/// Told the size of each extent once it is checked.
using OnProgress = std::function<void(std::uint64_t bytes)>;

/// `device` is the data file of the store in `folder`. An error means that it holds no store that
/// this release can judge.
Result<Findings> verify(const std::shared_ptr<io::Device>& device,
                        const std::filesystem::path& folder, const OnProgress& on_progress = {});

}  // namespace allot::inspect
